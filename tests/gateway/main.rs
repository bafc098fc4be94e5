//! Behaviour of the `foregate` binary, over real sockets.

mod one_hop;
mod admin;
mod backends;
mod config;
mod forwarding;
mod limits;
mod operation;
mod proxy;
mod reload;
mod routing;
mod browser;
mod cache;
mod compression;
mod demo;
mod pages;
mod privacy;
mod purge;
mod rules;
mod streams;
mod support;
mod tls;
