//! Tells where an item's name ends, in `cesto aisle olive oil pantry` typed with no quotes.

use anyhow::{Result, bail};

use super::phrase::shell_word;
use crate::ListView;
use crate::name::{ItemKey, clean};

/// Cuts `words` into an item of `list` and what follows it, which `what` describes.
///
/// The item is the first word, unless several words together are a whole name. A script that
/// passes two arguments is therefore never misread.
pub fn item_and_rest(list: &ListView, words: &[String], what: &str) -> Result<(String, String)> {
    let plain = |text: &str| ItemKey::new(text).unaccented();
    let typed: Vec<_> = words.iter().map(|word| plain(word)).collect();
    let length = |name: String| {
        let mut rest = &*name;
        let last = typed.iter().map_while(|word| {
            rest = rest.trim_start().strip_prefix(word)?;
            (rest.is_empty() || rest.starts_with(' ')).then_some(rest.is_empty())
        });
        Some(last.enumerate().find(|(_, is_last)| *is_last)?.0 + 1)
    };
    let mut ends: Vec<_> =
        list.items.iter().filter_map(|item| length(plain(item.name.as_str()))).collect();
    ends.sort_unstable();
    ends.dedup();
    let cut = |end: usize| (words[..end].join(" "), words[end..].join(" "));
    let quoted = |end: usize| shell_word(&clean(&cut(end).0));
    match ends[..] {
        [] => Ok(cut(words.len().min(1))),
        [all] if all == words.len() => bail!("say {what} after {}", quoted(all)),
        [end] => Ok(cut(end)),
        [end, all] if all == words.len() => Ok(cut(end)),
        [short, long, ..] => bail!(
            "is the item {} or {}? Put quotes around the item, and around {what}",
            quoted(short),
            quoted(long)
        ),
    }
}
