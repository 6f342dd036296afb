//! Secrets, nonces and ids, from the operating system.

pub fn fill(bytes: &mut [u8]) {
    getrandom::fill(bytes).expect("the operating system gives random bytes");
}

pub fn bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    fill(&mut bytes);
    bytes
}

pub fn id() -> u64 {
    u64::from_le_bytes(bytes())
}
