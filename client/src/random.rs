//! Secrets, nonces and ids, from the operating system.

pub fn bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system gives random bytes");
    bytes
}

pub fn id() -> u64 {
    u64::from_le_bytes(bytes())
}
