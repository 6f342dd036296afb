//! The Cesto router: takes each request to a node that owns its key.
