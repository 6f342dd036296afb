//! The secret in the page's URL, which the home keeps.

use cesto_lists::store::Store;
use data_encoding::BASE64URL_NOPAD;

use crate::{Device, Result, random};

const KEY: &[u8] = b"page token";

/// The home's token. It stays the same until it is renewed.
pub fn token(device: &Device, renew: bool) -> Result<String> {
    device.portable.store().transact(|store| {
        let kept = store.get(KEY)?.filter(|_| !renew);
        let token: [u8; 18] = kept.unwrap_or_else(random::bytes);
        store.put(KEY, &token)?;
        Ok(BASE64URL_NOPAD.encode(&token))
    })
}
