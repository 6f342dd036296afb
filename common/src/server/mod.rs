//! What every server process, and every command that talks to one, needs around its work.

mod interfaces;
mod local;
mod logs;
mod secret;
mod stop;

use std::io;

pub use interfaces::{connectable, reachable_at};
pub use local::{Layout, LocalCluster, LocalError};
pub use logs::LogArgs;
pub use secret::{ClusterArgs, SECRET_VARIABLE, SecretArgs, SecretError};
pub use stop::{SUPERVISED_VARIABLE, stop_requested};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Enough for the most connections that an endpoint takes, and for a store's files.
const DESCRIPTORS: u64 = 65_536;

/// Runs `work` on a new current-thread runtime.
pub fn block_on<T>(work: impl Future<Output = T>) -> io::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let done = runtime.block_on(work);
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    Ok(done)
}

/// Runs a server's loop as a task. To wake the runtime's main future costs a system call.
pub async fn as_task<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> T {
    tokio::spawn(work).await.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}

/// Lets the process open as many connections as the system allows. Call it before binding.
pub fn raise_descriptor_limit() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(u64::MAX).min(DESCRIPTORS);
    if current.is_some_and(|current| current < wanted) {
        // If this is refused, the endpoint takes fewer connections.
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
}
