//! Behaviour of the `foregate` binary, over real sockets.

mod one_hop;
mod rules;
mod support;
