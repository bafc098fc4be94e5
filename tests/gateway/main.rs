//! Behaviour of the `foregate` binary, over real sockets.

mod one_hop;
mod backends;
mod forwarding;
mod limits;
mod proxy;
mod routing;
mod rules;
mod streams;
mod support;
mod tls;
