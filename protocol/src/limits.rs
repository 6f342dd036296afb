//! The store's limits. `docs/guarantees.md` lists them for people.

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// Bytes in a raw value, and in a sealed list that an edit may grow.
pub const VALUE_BYTES: usize = MIB;
/// Bytes in a sealed list that outgrew [`VALUE_BYTES`] by merging. It must still be put, to shrink.
pub const MERGED_LIST_BYTES: usize = 4 * MIB;
/// Bytes in a raw key.
pub const KEY_BYTES: usize = KIB;
/// Bytes in a context.
pub const CONTEXT_BYTES: usize = MIB;
/// Siblings at which a raw key refuses puts that replace nothing.
pub const SIBLINGS: usize = 64;
/// The same for a list. Devices merge before they put, so only replays pile up siblings.
pub const LIST_SIBLINGS: usize = 8;
/// Bytes of values at which a key refuses puts that replace nothing.
pub const RECORD_BYTES: usize = 4 * MIB;
/// Bytes in a frame that a router accepts from a client.
pub const CLIENT_FRAME_BYTES: usize = MERGED_LIST_BYTES + CONTEXT_BYTES + 4 * KIB;
/// Bytes in any other frame: room for a record that merges took far past [`RECORD_BYTES`].
pub const FRAME_BYTES: usize = 64 * MIB;
/// Messages in one frame.
pub const MESSAGES_PER_FRAME: usize = 256;
/// Actors in one clock.
pub const ACTORS: usize = 50_000;
/// Actors past which a key refuses a context that names new ones, to stay far below [`ACTORS`].
pub const KEY_ACTORS: usize = 4096;
/// Values in one `DotMap`.
pub const DOTS: usize = 500_000;
/// Names in the member table, those of removed nodes included.
pub const MEMBERS: usize = 4096;
/// Milliseconds that a read may wait for a change.
pub const WAIT_MS: u32 = 30_000;
