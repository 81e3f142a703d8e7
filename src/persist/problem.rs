//! Why a folder cannot be loaded, in words for whoever has to put it right.

use std::path::Path;
use std::{fmt, io};

/// Stands for the folder's path in a remedy.
const FOLDER: &str = "DIR";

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
        let remedy = format!(
            "Run `mayfly --check {FOLDER} --repair` to keep a copy of the file and cut it \
                      back to its last good record"
        );
        Self { good_size: Some(good_size), ..self.remedy(remedy) }
    }

    /// The file, the offset, the fault and the remedy, on one line.
    pub fn in_folder(&self, folder: &Path) -> String {
        let offset = self.offset.map(|offset| format!(", offset {offset}")).unwrap_or_default();
        let mut text = format!("{}{offset}: {}.", folder.join(&self.file).display(), self.what);
        if let Some(remedy) = &self.remedy {
            text += &format!(" {}.", remedy.replace(FOLDER, &folder.display().to_string()));
        }
        text
    }
}
