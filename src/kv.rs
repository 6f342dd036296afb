//! `cesto kv`: the store as a plain key-value store with siblings.

use std::ffi::OsString;
use std::io::{self, IsTerminal, Read, Write};
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use bytes::Bytes;
use cesto_common::remote::{CallError, Remote, within};
use cesto_common::request::{Code, Delete, Found, Get, Op, Printable, Put, Refusal, Reply};
use cesto_common::server::{self, ClusterArgs};
use cesto_common::{Address, Key, limits};
use data_encoding::{BASE64, BASE64URL_NOPAD};
use serde_json::json;
use tokio::time::{Instant, sleep};

const PATIENCE: Duration = Duration::from_millis(4500);
/// Before a get that found no quorum is sent again.
const PAUSE: Duration = Duration::from_millis(200);

/// The flags and subcommands of `cesto kv`.
#[derive(clap::Args)]
pub struct KvArgs {
    #[command(subcommand)]
    command: KvCommand,
    /// Routers to ask [default: the nodes in CESTO_NODE, else the router of `cesto up`]
    #[arg(long, value_name = "ADDR", env = "CESTO_SERVER", value_delimiter = ',', global = true)]
    server: Vec<Address>,
    /// A node to coordinate the request, in place of a router
    #[arg(long, value_name = "ADDR", global = true)]
    node: Option<Address>,
    /// How many replicas must answer a read [default: 2]
    #[arg(short, value_parser = clap::value_parser!(u8).range(1..), global = true)]
    r: Option<u8>,
    /// How many nodes must have a write on disk [default: 2]
    #[arg(short, value_parser = clap::value_parser!(u8).range(1..), global = true)]
    w: Option<u8>,
    /// Print one JSON document
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    cluster: ClusterArgs,
}

#[derive(clap::Subcommand)]
enum KvCommand {
    /// Print every sibling of a key, and the context that replaces them
    Get {
        /// The key
        key: OsString,
    },
    /// Store a value
    Put {
        /// The key
        key: OsString,
        /// The value, or - to read it from standard input
        #[arg(allow_negative_numbers = true)]
        value: OsString,
        /// From a get: replace what that saw. Without it, the value becomes one more sibling
        #[arg(long, allow_hyphen_values = true)]
        context: Option<String>,
    },
    /// Remove a key's values
    Delete {
        /// The key
        key: OsString,
        /// From a get: remove what that saw [default: what a get sees now]
        #[arg(long, allow_hyphen_values = true)]
        context: Option<String>,
    },
}

impl KvArgs {
    pub fn run(self) -> anyhow::Result<()> {
        let remote = Remote::new(self.addresses()?, Some(self.cluster.secret()?));
        server::block_on(self.perform(&remote))?.map_err(|error| match error.downcast_ref() {
            Some(CallError::Unreachable(cause)) => {
                let cure = "start it, or name another with --server or --node";
                CallError::Unreachable(format!("{cause}; {cure}")).into()
            }
            _ => error,
        })
    }

    fn addresses(&self) -> anyhow::Result<Vec<Address>> {
        if let Some(node) = &self.node {
            return Ok(vec![node.clone()]);
        }
        if !self.server.is_empty() {
            return Ok(self.server.clone());
        }
        // So that raw keys go to the same cluster as this shell's admin commands.
        if let Ok(nodes) = std::env::var("CESTO_NODE") {
            let nodes = nodes.split(',').map(str::parse).collect::<Result<_, _>>();
            return nodes.context("CESTO_NODE is wrong");
        }
        Ok(vec![self.cluster.layout()?.map_or_else(Address::default_router, |l| l.router)])
    }

    async fn perform(&self, remote: &Remote) -> anyhow::Result<()> {
        let (key, op) = match &self.command {
            KvCommand::Get { key } => return Ok(self.show(&self.get(remote, key).await?)?),
            KvCommand::Put { key, value, context } => {
                let context = decode_context(context.as_deref().unwrap_or(""))?;
                (key, Op::Put(Put { w: self.w, context, value: read(value)?, ..Put::default() }))
            }
            KvCommand::Delete { key, context } => {
                let context = match context {
                    Some(text) => decode_context(text)?,
                    None => self.get(remote, key).await?.context,
                };
                (key, Op::Delete(Delete { w: self.w, context }))
            }
        };
        match call(remote, key, op, within(PATIENCE)).await? {
            Reply::Done if self.json => Ok(writeln!(io::stdout(), "{}", json!({"done": true}))?),
            Reply::Done => Ok(()),
            _ => {
                let cause = Remote::unexpected_reply();
                let message = format!("{cause}; the write may still take effect");
                Err(CallError::from(Refusal::new(Code::Unavailable, message)).into())
            }
        }
    }

    /// Keeps asking while there is no quorum, as `Remote` does for a write by itself.
    async fn get(&self, remote: &Remote, key: &OsString) -> Result<Found, CallError> {
        let deadline = within(PATIENCE);
        let get = || call(remote, key, Op::Get(Get { r: self.r, ..Get::default() }), deadline);
        let mut answer = get().await;
        while matches!(answer, Err(CallError::Unavailable(_))) && within(PAUSE) < deadline {
            sleep(PAUSE).await;
            match get().await {
                // A server's own word says more than an attempt that ran out of time.
                Err(CallError::Unreachable(_)) => break,
                later => answer = later,
            }
        }
        match answer? {
            Reply::Found(found) => Ok(found),
            _ => Err(Remote::unexpected_reply()),
        }
    }

    fn show(&self, found: &Found) -> io::Result<()> {
        let context = BASE64URL_NOPAD.encode(&found.context);
        let mut out = io::stdout().lock();
        if self.json {
            let values: Vec<_> = found.values.iter().map(|value| to_json(value)).collect();
            return writeln!(out, "{}", json!({"values": values, "context": context}));
        }
        for value in &found.values {
            if out.is_terminal() {
                let text = String::from_utf8_lossy(value);
                text.split('\n').try_for_each(|line| writeln!(out, "{}", Printable(line)))?;
            } else {
                out.write_all(value)?;
                out.write_all(b"\n")?;
            }
        }
        match found.values.len() {
            0 => writeln!(io::stderr(), "no value"),
            1 => writeln!(io::stderr(), "to replace it, put with --context {context}"),
            n => writeln!(
                io::stderr(),
                "{n} siblings; to replace them, put with --context {context}"
            ),
        }
    }
}

async fn call(remote: &Remote, key: &OsString, op: Op, by: Instant) -> Result<Reply, CallError> {
    remote.call(Key::raw(key.as_encoded_bytes()), op, by).await
}

fn to_json(value: &[u8]) -> serde_json::Value {
    str::from_utf8(value).map_or_else(|_| json!({"base64": BASE64.encode(value)}), Into::into)
}

fn decode_context(text: &str) -> anyhow::Result<Bytes> {
    let bytes = BASE64URL_NOPAD.decode(text.trim().as_bytes());
    bytes.map(Into::into).map_err(|_| anyhow!("that is no context; copy one from `cesto kv get`"))
}

fn read(value: &OsString) -> anyhow::Result<Bytes> {
    if value != "-" {
        return Ok(Bytes::copy_from_slice(value.as_encoded_bytes()));
    }
    let mut bytes = Vec::new();
    let mut input = io::stdin().take(limits::VALUE_BYTES as u64 + 1);
    if input.read_to_end(&mut bytes).context("cannot read standard input")? > limits::VALUE_BYTES {
        bail!("the value is past the limit of 1 MiB; shorten it");
    }
    Ok(bytes.into())
}
