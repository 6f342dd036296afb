//! The limits of a list. Edits are refused past them; a list that passed one by merging still
//! syncs and shrinks.

const MIB: usize = 1024 * 1024;

/// Items on a list.
pub const ITEMS: usize = 10_000;
/// Characters in a note.
pub const NOTE_CHARS: usize = 2_000;
/// Characters in the name of a list or an aisle.
pub const LABEL_CHARS: usize = 100;
/// Aisles in a walking order.
pub const AISLES: usize = 200;
/// Edits that can be undone, on each list.
pub const UNDO_DEPTH: usize = 100;
/// Bytes in a sealed list.
pub const SEALED_BYTES: usize = cesto_protocol::limits::VALUE_BYTES;
/// Bytes in a list before it is deflated.
pub const PLAIN_BYTES: usize = 4 * MIB;
/// Bytes in a list that outgrew [`PLAIN_BYTES`] by merging.
pub const MERGED_PLAIN_BYTES: usize = 4 * PLAIN_BYTES;
