//! Behaviour of the `foregate` binary, over real sockets.

mod rules;
mod support;
