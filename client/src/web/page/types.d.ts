// The shapes that the page's modules share. Only the type checker reads this file.

/** What the server publishes: see ../state.rs. */
interface State {
  version: string;
  run: string;
  serial: number;
  current: string | null;
  lists: List[];
  applied: { id: string; needs: string[]; moot: boolean }[];
  fault: string | null;
}

interface List {
  id: string;
  name: string;
  items: Item[];
  aisles: string[];
  suggestions: string[];
  pending: boolean;
  read_only: boolean;
  fetched: boolean;
  closed: string | null;
  trouble: { cause: string; unreachable: boolean } | null;
}

interface Item {
  name: string;
  amount: string;
  bought: string;
  checked: boolean;
  aisle: string | null;
  notes: Note[];
  needs: string[];
}

interface Note {
  /** Null until the server has it. */
  id: string | null;
  text: string;
  reply_to: string | null;
}

/** An item with the unsent edits laid over it. */
interface Row extends Item {
  list: string;
  /** Unsent adds and sets, whose needs have no ids yet. */
  operations: string[];
  /** Tell a row through renames and replies: its needs, and `OPERATION.ENTRY` for each new one. */
  marks: string[];
  /** Whether its name is an entry that the server has yet to read. */
  typed: boolean;
  waiting: boolean;
}

/** An item as the shopper saw it. */
interface Seen {
  name: string;
  needs: string[];
  operations: string[];
}

/** What the server takes: see ../edits.rs. */
type Edit =
  | { kind: "add"; text: string; literal: boolean }
  | { kind: "clear"; items: Seen[] }
  | { kind: "order_aisles"; aisles: string[] }
  | { kind: "undo"; operation: string }
  | (ItemEdit & { item: Seen });

type ItemEdit =
  | { kind: "check" | "uncheck" | "remove" }
  | { kind: "buy" | "set"; amount: string }
  | { kind: "rename"; name: string }
  | { kind: "aisle"; aisle: string | null }
  | { kind: "note"; text: string; reply_to: string | null }
  | { kind: "remove_note"; note: string };

/** An edit in the queue. Pages of later releases read it from storage, so fields may only be added. */
interface Queued {
  id: string;
  list: string;
  edit: Edit;
  order: number;
  /** Follows "Could not". */
  deed: string;
  /** The rows that it is about, as they were. */
  rows: Row[];
  /** Why it was set aside. */
  refusal?: string;
  /** Whether it was applied, but to nothing. */
  moot?: boolean;
}

/** Where a row stands on the screen. */
interface Place {
  key: number;
  row: Row;
  section: Section;
  /** Whether the row has left the list, and only keeps its neighbours still. */
  gone: boolean;
}

interface Section {
  key: string;
  title: string;
  rank: number;
}

interface Window {
  trustedTypes?: {
    createPolicy<T>(name: string, portable: T): T;
  };
}
