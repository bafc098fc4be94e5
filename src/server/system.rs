//! What the process asks of, and tells, the system that runs it.

/// The usual soft limit is 1024, a fiftieth of `limits.connections`.
pub fn raise_open_file_limit() {
    #[cfg(unix)]
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        crate::log::warn(format_args!("the open-file limit cannot be raised: {error}"));
    }
}

/// Tells systemd that this process is ready, and is now the service's main one.
#[cfg(target_os = "linux")]
pub fn announce_ready() {
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::{SocketAddr, UnixDatagram};

    let Ok(name) = std::env::var("NOTIFY_SOCKET") else { return };
    let address = name
        .strip_prefix('@')
        .map_or_else(|| SocketAddr::from_pathname(&name), SocketAddr::from_abstract_name);
    let message = format!("READY=1\nMAINPID={}\n", std::process::id());
    if let Err(error) =
        address.and_then(|address| UnixDatagram::unbound()?.send_to_addr(message.as_bytes(), &address))
    {
        crate::log::warn(format_args!("systemd cannot be told that the gateway is ready: {error}"));
    }
}

#[cfg(not(target_os = "linux"))]
pub fn announce_ready() {}
