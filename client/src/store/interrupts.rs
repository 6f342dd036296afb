//! Holds back Ctrl-C while a scratch folder exists, since that folder holds the lists' secrets.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

const LAST_TRANSACTIONS: Duration = Duration::from_secs(5);

/// How many [`Deferral`]s there are.
static DEFERRALS: Mutex<usize> = Mutex::new(0);
/// Whether there is none, in a form that a signal handler can read.
static MAY_END: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));
/// The signal that has been held back, or 0.
static HELD: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// From now on, a signal to stop ends the process only once no [`Deferral`] is left, or when it
/// comes again. This is for a command to call: a library must leave its program's signals alone.
pub fn defer_interrupts() -> io::Result<()> {
    // A signal that is ignored, as under `nohup`, must stay so. Only Linux says which those are.
    let ignored = ignored_signals().unwrap_or(1 << (SIGHUP - 1));
    for signal in [SIGHUP, SIGINT, SIGTERM].into_iter().filter(|s| ignored >> (s - 1) & 1 == 0) {
        flag::register_usize(signal, HELD.clone(), signal as usize)?;
        flag::register_conditional_default(signal, MAY_END.clone())?;
        flag::register(signal, MAY_END.clone())?;
    }
    Ok(())
}

/// A mask in which the lowest bit stands for signal 1.
fn ignored_signals() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}

/// Fails if a signal is being held back.
pub(super) fn check() -> io::Result<()> {
    if HELD.load(Ordering::SeqCst) == 0 { Ok(()) } else { Err(io::ErrorKind::Interrupted.into()) }
}

/// Gives other threads a while to close their stores, before a command that stops by itself ends.
pub fn wait_for_deferrals() {
    let deadline = Instant::now() + LAST_TRANSACTIONS;
    while !MAY_END.load(Ordering::SeqCst) && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// Holds back those signals until it is dropped.
pub struct Deferral(());

impl Deferral {
    pub fn begin() -> Self {
        let mut count = DEFERRALS.lock().unwrap_or_else(PoisonError::into_inner);
        *count += 1;
        MAY_END.store(false, Ordering::SeqCst);
        Self(())
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        let mut count = DEFERRALS.lock().unwrap_or_else(PoisonError::into_inner);
        *count -= 1;
        if *count == 0 {
            MAY_END.store(true, Ordering::SeqCst);
            if let signal @ 1.. = HELD.load(Ordering::SeqCst) {
                let _ = low_level::emulate_default_handler(signal as i32);
            }
        }
    }
}
