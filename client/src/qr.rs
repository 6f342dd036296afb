//! Share links as QR codes.

use cesto_lists::Link;
use qrcode::{EcLevel, QrCode};

/// `None` if the link names too many routers to fit.
pub fn of_link(link: &Link) -> Option<QrCode> {
    // Capitals take fewer modules, and a link is read in either case.
    QrCode::with_error_correction_level(link.to_string().to_uppercase(), EcLevel::L).ok()
}
