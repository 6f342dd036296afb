//! A Cesto storage node: quorums, gossip, handoff and repair.
