//! Holds back Ctrl-C while a scratch folder exists, since that folder holds the lists' secrets.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

/// How many [`Deferral`]s there are.
static DEFERRALS: Mutex<usize> = Mutex::new(0);
/// Whether there is none, in a form that a signal handler can read.
static MAY_END: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));
/// The signal that has been held back, or 0.
static HELD: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// From now on, SIGINT and SIGTERM end the process only once no [`Deferral`] is left. This is for
/// a command to call: a library must leave its program's signals alone.
pub fn defer_interrupts() -> io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        flag::register_usize(signal, HELD.clone(), signal as usize)?;
        flag::register_conditional_default(signal, MAY_END.clone())?;
    }
    Ok(())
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
