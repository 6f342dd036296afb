//! What the page needs of a home beyond the library's public methods.

use data_encoding::BASE64URL_NOPAD;

use super::record::Record;
use super::{Device, suggestions};
use crate::name::ItemName;
use crate::{ListView, Result, random};

const TOKEN_KEY: &[u8] = b"page token";

impl Device {
    /// The secret in the page's URL. It stays the same until it is renewed.
    pub(crate) fn page_token(&self, renew: bool) -> Result<String> {
        self.store.transact(|store| {
            let kept = store.get(TOKEN_KEY)?.filter(|_| !renew);
            let token: [u8; 18] = kept.unwrap_or_else(random::bytes);
            store.put(TOKEN_KEY, &token)?;
            Ok(BASE64URL_NOPAD.encode(&token))
        })
    }

    /// Every list with all its suggestions, as of one moment. The current list is last.
    pub(crate) fn overview(&self) -> Result<Vec<(ListView, Vec<ItemName>)>> {
        self.store.transact(|store| {
            let with_suggestions = |record: &Record| {
                let view = self.show(record);
                suggestions::offer(store, record, &view, "").map(|names| (view, names))
            };
            Record::load_all(store)?.iter().map(with_suggestions).collect()
        })
    }
}
