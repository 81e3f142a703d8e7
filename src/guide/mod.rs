//! The manual, one topic a page.

macro_rules! pages {
    ($($page:ident),*) => {$(
        #[doc = include_str!(concat!(stringify!($page), ".md"))]
        pub mod $page {}
    )*};
}

pages!(
    architecture,
    clients,
    commands,
    embedding,
    expiry,
    http,
    limits,
    performance,
    persistence,
    replication,
    settings,
    testing,
    types
);
