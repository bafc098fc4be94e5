//! Behaviour of the `foregate` binary, over real sockets.

mod admin;
mod backends;
mod browser;
mod cache;
mod compression;
mod config;
mod demo;
mod forwarding;
mod iis;
mod iis_outbound;
mod limits;
mod lists;
mod one_hop;
mod operation;
mod ops_tools;
mod pages;
mod privacy;
mod proxy;
mod purge;
mod reload;
mod routing;
mod rules;
mod streams;
mod support;
mod tls;
