//! When a server stops: on SIGTERM, on Ctrl-C, and when the process that supervises it is gone.

use std::io;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;

/// If this is set, standard input is a pipe from a supervisor, and its end means "stop".
///
/// The system closes the pipe however the supervisor ends, kill -9 included.
pub const SUPERVISED_VARIABLE: &str = "CESTO_SUPERVISED";
/// For a clean stop, when nobody is left to kill a server that hangs.
const GRACE: Duration = Duration::from_secs(5);

/// Completes when it is time to stop. Cheap to poll, as `&mut stop` in a `select!` loop.
///
/// Signals are caught from this call on, so make it early, within the runtime.
pub fn stop_requested() -> io::Result<impl Future<Output = ()> + Unpin + Send> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let (orphan, orphaned) = oneshot::channel();
    if std::env::var_os(SUPERVISED_VARIABLE).is_some() {
        // A frozen server could not see the pipe close.
        #[cfg(target_os = "linux")]
        rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::CONT))?;
        std::thread::Builder::new().name("supervisor".into()).spawn(move || {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            let _ = orphan.send(());
            std::thread::sleep(GRACE);
            std::process::exit(1);
        })?;
    }
    let requested = tokio::spawn(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            Ok(()) = orphaned => {}
        }
    });
    Ok(requested.map(drop))
}
