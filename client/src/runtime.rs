//! Runs a device's futures on tokio without letting its store hold up the runtime.
//!
//! The futures of `cesto_lists` make their transactions as they are polled, and a transaction may
//! wait for an fsync or for another process. So each poll runs [on a blocking
//! thread](off_runtime), and what they wait for between transactions runs [as a task](on_runtime).

use std::panic::resume_unwind;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use tokio::sync::Notify;
use tokio::task::{JoinError, JoinSet, spawn_blocking};

/// Tells [`off_runtime`] that its future is worth another poll.
#[derive(Default)]
struct Wakeup(Notify);

impl Wake for Wakeup {
    fn wake(self: Arc<Self>) {
        self.0.notify_one();
    }
}

/// Awaits a future whose polls may block. It holds no thread between two polls. `None` if the
/// runtime is shutting down.
pub async fn off_runtime<T: Send + 'static>(
    future: impl Future<Output = T> + Send + 'static,
) -> Option<T> {
    let (mut future, wakeup) = (Box::pin(future), Arc::new(Wakeup::default()));
    loop {
        let waker = Waker::from(wakeup.clone());
        let step = spawn_blocking(move || {
            let poll = future.as_mut().poll(&mut Context::from_waker(&waker));
            (poll, future)
        });
        match unless_cancelled(step.await)? {
            (Poll::Ready(output), _) => return Some(output),
            (Poll::Pending, unfinished) => future = unfinished,
        }
        wakeup.0.notified().await;
    }
}

/// Awaits `future` as a task, which ends if this is dropped.
///
/// A blocking thread can outlive its runtime, and tokio's timers panic if they are polled then. A
/// task is never polled then, and this just stays pending.
pub async fn on_runtime<T: Send + 'static>(future: impl Future<Output = T> + Send + 'static) -> T {
    let mut task = JoinSet::new();
    task.spawn(future);
    match task.join_next().await.and_then(unless_cancelled) {
        Some(output) => output,
        None => std::future::pending().await,
    }
}

/// A task's output. Its panic is passed on.
fn unless_cancelled<T>(joined: Result<T, JoinError>) -> Option<T> {
    match joined {
        Ok(output) => Some(output),
        Err(error) if error.is_panic() => resume_unwind(error.into_panic()),
        Err(_) => None,
    }
}
