//! Shared shopping lists that work offline: the Cesto library and shopper commands.
