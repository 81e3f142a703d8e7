//! The manual, one topic a page.

// build.rs makes a module of each Markdown file in this folder.
include!(concat!(env!("OUT_DIR"), "/guide.rs"));
