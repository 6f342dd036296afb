//! Share links: as pasted text, and as bytes under a checksum that is right.

#![no_main]

use cesto_client::Link;
use cesto_fuzz::assert_printable;
use data_encoding::BASE32_NOPAD;

fn read(text: &str) {
    let Ok(link) = text.parse::<Link>().inspect_err(assert_printable) else { return };
    link.routers().iter().for_each(assert_printable);
    let written = link.to_string();
    let letters = written.strip_prefix("cesto:").expect("a link has its scheme");
    assert!(letters.bytes().all(|letter| letter.is_ascii_alphanumeric()), "{written}");
    for typed in [format!("<{}>.\n", written.to_uppercase()), written] {
        assert_eq!(typed.parse().as_ref(), Ok(&link));
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    read(&String::from_utf8_lossy(input));
    let checksum = blake3::derive_key("cesto 1 link checksum", input);
    read(&format!("cesto:{}", BASE32_NOPAD.encode(&[input, &checksum[..4]].concat())));
});
