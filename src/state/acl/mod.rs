//! Users, and who a client is logged in as.

use crate::config::Config;

#[derive(Default)]
pub struct Acl {
    password: Option<Vec<u8>>,
}

/// Who a client is.
#[derive(Clone)]
pub struct Login {
    is_authenticated: bool,
}

impl Login {
    pub fn user_name(&self) -> &str {
        "default"
    }
}

impl Acl {
    pub(super) fn configure(&mut self, config: &Config) {
        self.password = config.requirepass.clone();
    }

    #[inline]
    pub fn requires_password(&self) -> bool {
        self.password.is_some()
    }

    /// What a new connection starts with.
    pub(super) fn initial_login(&self) -> Login {
        Login { is_authenticated: !self.requires_password() }
    }

    /// Whether a client may run commands without authenticating first.
    #[inline]
    pub fn admits(&self, login: &Login) -> bool {
        login.is_authenticated || !self.requires_password()
    }

    pub fn has_user(&self, name: &[u8]) -> bool {
        name == b"default"
    }

    pub fn authenticate(&self, user: &[u8], password: &[u8]) -> Option<Login> {
        let knows = self.password.as_deref().is_none_or(|secret| is_same_secret(password, secret));
        (knows && self.has_user(user)).then_some(Login { is_authenticated: true })
    }
}

/// The time taken depends on the length of `given` alone.
fn is_same_secret(given: &[u8], secret: &[u8]) -> bool {
    let padded = secret.iter().cycle();
    let difference = given.iter().zip(padded).fold(given.len() ^ secret.len(), |sum, (a, b)| {
        std::hint::black_box(sum | usize::from(a ^ b))
    });
    difference == 0
}
