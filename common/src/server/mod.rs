//! What every server process, and every command that talks to one, needs around its work.

mod descriptors;
mod interfaces;
mod local;
mod logs;
mod secret;
mod stop;

use std::io;

pub use descriptors::{Descriptors, raise_descriptor_limit};
pub use interfaces::{connectable, reachable_at};
pub use local::{Layout, LocalCluster, LocalError};
pub use logs::LogArgs;
pub use secret::{ClusterArgs, SECRET_VARIABLE, SecretArgs, SecretError};
pub use stop::{SUPERVISED_VARIABLE, stop_requested};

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
