//! Why a folder cannot be loaded, in words for whoever has to put it right.

use std::{fmt, io};

#[derive(Debug)]
pub struct Problem {
    /// Relative to the folder.
    pub file: String,
    offset: Option<u64>,
    what: String,
    remedy: Option<String>,
    /// The size at which the file holds only its good records, if cutting it there is a cure.
    pub good_size: Option<u64>,
}

impl Problem {
    pub fn new(file: &str, what: impl fmt::Display) -> Self {
        let (file, what) = (file.to_owned(), what.to_string());
        Self { file, offset: None, what, remedy: None, good_size: None }
    }

    /// For `map_err`.
    pub fn reading(file: &str) -> impl Fn(io::Error) -> Self {
        move |error| Self::new(file, format_args!("cannot be read: {error}"))
    }

    pub fn at(self, offset: u64) -> Self {
        Self { offset: Some(offset), ..self }
    }

    pub fn remedy(self, remedy: impl Into<String>) -> Self {
        Self { remedy: Some(remedy.into()), ..self }
    }

    pub fn cured_by_cut(self, good_size: u64) -> Self {
        let remedy = "Run `mayfly --check DIR --repair` to keep a copy of the file and cut it \
                      back to its last good record";
        Self { good_size: Some(good_size), ..self.remedy(remedy) }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.file)?;
        if let Some(offset) = self.offset {
            write!(f, ", offset {offset}")?;
        }
        write!(f, ": {}.", self.what)?;
        self.remedy.iter().try_for_each(|remedy| write!(f, " {remedy}."))
    }
}

impl std::error::Error for Problem {}
