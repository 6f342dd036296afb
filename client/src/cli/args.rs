//! The flags and commands, with their help.

use std::path::PathBuf;

use clap::builder::FalseyValueParser;

use crate::files::Format;
use crate::web::Origin;
use crate::{Address, ListId};

/// For the end of `cesto --help`.
pub const EXAMPLES: &str = "Examples:
  cesto add 2 kg potatoes, olive oil   # works with no server
  cesto check potatoes
  cesto                                # shows the list
  cesto up                             # in another terminal: a server to share lists through
  cesto share                          # prints a link for `cesto join LINK` on another device";

/// The flags that every shopper command takes, before or after its name.
#[derive(Debug, Clone, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Shopper options")]
pub struct Options {
    /// Where this device keeps its lists [default: in the platform's data folder]
    #[arg(long, global = true, value_name = "DIR", env = "CESTO_HOME", hide_env_values = true)]
    pub(super) home: Option<PathBuf>,
    /// The list [default: the one last made, joined or chosen with `use`]
    #[arg(long, short, global = true, value_name = "NAME", env = "CESTO_LIST")]
    #[arg(hide_env_values = true)]
    pub(super) list: Option<String>,
    /// Routers to sync through, with commas between [default: the list's own, else 127.0.0.1:7460]
    #[arg(long, global = true, value_name = "ADDR", env = "CESTO_SERVER", value_delimiter = ',')]
    #[arg(hide_env_values = true)]
    pub(super) server: Vec<Address>,
    /// Use the network only for commands that are about it, such as sync and share
    #[arg(long, global = true, env = "CESTO_NO_SYNC", value_parser = FalseyValueParser::new())]
    #[arg(hide_env_values = true)]
    pub(super) no_sync: bool,
    /// A file with an invite, if the server asks for one; or put the invite in CESTO_INVITE
    #[arg(long, global = true, value_name = "FILE")]
    pub(super) invite_file: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long, global = true)]
    pub(super) json: bool,
}

/// What a shopper can ask for.
#[derive(clap::Subcommand)]
#[command(about = None, long_about = None)]
#[non_exhaustive]
pub enum Command {
    /// Add items, with or without amounts
    #[command(after_help = "Examples:
  cesto add 2 kg potatoes, olive oil, eggs x6
  cesto add milk 0,5 l
  cesto add --literal 7 seas cordial
  cesto add - < recipe.txt")]
    Add {
        /// A comma starts the next entry. With -, an entry a line from standard input
        #[arg(required = true, allow_negative_numbers = true)]
        entry: Vec<String>,
        /// Take the text as a name, with its numbers and commas
        #[arg(long)]
        literal: bool,
    },
    /// Tick items off, or a part of one
    #[command(
        aliases = ["buy", "done", "tick"],
        after_help = "Examples:
  cesto check eggs, olive oil
  cesto check 1 milk   # of 3, so 2 are left"
    )]
    Check {
        /// Names, or their first letters, with commas between
        #[arg(required = true, allow_negative_numbers = true)]
        entry: Vec<String>,
    },
    /// Take ticks back
    #[command(after_help = "Example:\n  cesto uncheck eggs, olive oil")]
    Uncheck {
        /// Names, or their first letters, with commas between
        #[arg(required = true)]
        item: Vec<String>,
    },
    /// Show the list: what is open, by aisle, then what is checked
    #[command(alias = "ls", after_help = "Examples:\n  cesto\n  cesto show --list party --json")]
    Show,
    /// Take items off the list
    #[command(aliases = ["rm", "delete"], after_help = "Example:\n  cesto remove eggs, olive oil")]
    Remove {
        /// Names, or their first letters, with commas between
        #[arg(required = true)]
        item: Vec<String>,
    },
    /// Say how much of an item is left to buy
    #[command(after_help = "Examples:\n  cesto set 3 milk\n  cesto set milk   # no amount")]
    Set {
        /// The amount and the item
        #[arg(required = true, allow_negative_numbers = true)]
        entry: Vec<String>,
    },
    /// Give an item another name
    #[command(after_help = "Examples:\n  cesto rename mlk milk\n  cesto rename milk to oat milk")]
    Rename {
        /// The item
        old: String,
        /// Its new name. If another item has it, the two become one
        #[arg(required = true)]
        new: Vec<String>,
    },
    /// Remove what is checked
    Clear,
    /// Take back this device's last edit
    Undo,
    /// Put an item in an aisle, now and whenever it is added again
    #[command(after_help = "Example:\n  cesto aisle oat milk fridge")]
    Aisle {
        /// The item
        item: String,
        /// The aisle
        #[arg(required_unless_present = "reset")]
        aisle: Vec<String>,
        /// Go back to the item's usual aisle
        #[arg(long)]
        reset: bool,
    },
    /// Show or set the order in which you walk the aisles
    #[command(after_help = "Example:\n  cesto aisles bakery, produce, dairy")]
    Aisles {
        /// The aisles that come first, with commas between
        #[arg(value_name = "AISLE")]
        order: Vec<String>,
        /// Go back to the usual order
        #[arg(long, conflicts_with = "order")]
        reset: bool,
    },
    /// Write a note on an item, or a reply
    #[command(after_help = "Examples:
  cesto note rice 'basmati or jasmine?'
  cesto note rice basmati --reply-to k3f9")]
    Note {
        /// The item
        item: String,
        /// The note
        #[arg(required_unless_present = "remove")]
        text: Vec<String>,
        /// The note to answer; `cesto show` gives its id
        #[arg(long, value_name = "ID")]
        reply_to: Option<String>,
        /// Remove this note, with its replies
        #[arg(long, value_name = "ID", conflicts_with = "reply_to")]
        remove: Option<String>,
    },
    /// Make a list, and use it from now on
    #[command(after_help = "Example:\n  cesto new groceries")]
    New {
        /// What to call it
        #[arg(required = true)]
        name: Vec<String>,
    },
    /// Show this device's lists
    Lists,
    /// Use another list from now on
    #[command(after_help = "Example:\n  cesto use groceries")]
    Use {
        /// The list
        #[arg(required = true)]
        name: Vec<String>,
    },
    /// Remove a whole list from this device
    #[command(after_help = "Examples:\n  cesto drop party\n  cesto drop --everywhere --yes")]
    Drop {
        /// The list [default: the one in use]
        name: Vec<String>,
        /// Also close it for everyone: others keep their copies, but cannot edit them
        #[arg(long)]
        everywhere: bool,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
    },
    /// Print a link that lets another device join the list
    #[command(after_help = "Anyone who has the link can open the list.\n\nExamples:
  cesto share --qr
  cesto share --read-only")]
    Share {
        /// A link to look at the list, not to edit it
        #[arg(long)]
        read_only: bool,
        /// Make a new link, and shut out every device that joined by an earlier one
        #[arg(long)]
        rotate: bool,
        /// Also draw the link as a QR code
        #[arg(long)]
        qr: bool,
    },
    /// Fetch a list that someone shared, and use it from now on
    #[command(after_help = "Examples:
  cesto join cesto:aeaa...
  cesto join -   # then paste the link, which keeps it out of the shell's history")]
    Join {
        /// What `cesto share` printed, or - to read it from standard input
        #[arg(required = true)]
        link: Vec<String>,
    },
    /// Send and fetch edits now, for every list or the one named by --list
    Sync {
        /// Be the process that an edit leaves behind.
        #[arg(long, hide = true)]
        background: Option<ListId>,
    },
    /// Show the list, and again whenever it changes
    Watch,
    /// Serve this device's lists as a live page, for a phone or a desktop
    #[command(
        after_help = "Anyone who has the printed URL can read, edit and share every list here.

Examples:
  cesto web
  cesto web --listen 0.0.0.0:7480           # for phones on this network, with a QR code
  cesto web --origin https://shop.example   # behind an HTTPS proxy"
    )]
    Web {
        /// Where to listen
        #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7480")]
        listen: Address,
        /// A name that browsers reach the page by, such as a proxy's; may be repeated
        #[arg(long, value_name = "URL")]
        origin: Vec<Origin>,
        /// Make a new token, which shuts out every URL printed before
        #[arg(long)]
        new_token: bool,
    },
    /// Show or change the routers that the list syncs through
    #[command(after_help = "Example:\n  cesto servers nas.local:7460,192.168.1.9:7460")]
    Servers {
        /// The new ones, with commas between
        #[arg(value_name = "ADDR", value_delimiter = ',')]
        addresses: Vec<Address>,
    },
    /// Add the items of a text, Markdown, CSV, TSV or JSON file
    #[command(
        after_help = "Reads Cesto's exports, Home Assistant's list and Google Keep notes too.
Importing the same file twice changes nothing.\n\nExample:\n  cesto import weekend.csv"
    )]
    Import {
        /// The file, or - for standard input
        file: PathBuf,
    },
    /// Print the list in a form that `import` reads
    #[command(after_help = "Example:\n  cesto export --format csv > groceries.csv")]
    Export {
        /// The format [default: text]
        #[arg(long, ignore_case = true)]
        format: Option<Format>,
    },
}
