//! The store against simple models.
