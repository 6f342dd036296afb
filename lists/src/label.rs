//! The names of lists and aisles, which follow the rules for items' names but are shorter.

use crate::name::{ItemName, clean};
use crate::{Error, Result, limits};

/// Checks the name of a list or an aisle. `what` is "a list" or "an aisle".
pub fn label(what: &str, text: &str) -> Result<ItemName> {
    let (length, most) = (clean(text).chars().count(), limits::LABEL_CHARS);
    if length > most {
        return Err(Error::Input(format!(
            "the name of {what} may have at most {most} characters, not {length}; shorten it"
        )));
    }
    ItemName::new(text).map_err(|_| Error::Input(format!("{what} needs a name; give it one")))
}
