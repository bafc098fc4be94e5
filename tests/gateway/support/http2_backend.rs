//! A backend that speaks only HTTP/2.

use std::convert::Infallible;
use std::net::TcpListener;
use std::thread;

use bytes::Bytes;
use http::{HeaderMap, Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::server::conn::http2;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};

/// Gives its URL. It answers with the number of the connection, the URL and the body that it got,
/// and with the request's `TE` in the trailer `x-te`.
pub fn http2_backend() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    listener.set_nonblocking(true).unwrap();
    let serve = async move {
        let listener = tokio::net::TcpListener::from_std(listener).unwrap();
        for number in 1..u32::MAX {
            let answer = move |request: Request<Incoming>| async move {
                let (head, body) = request.into_parts();
                let text = format!("{number} {} {:?}", head.uri, body.collect().await.unwrap().to_bytes());
                let trailers = HeaderMap::from_iter(
                    head.headers.get("te").map(|te| ("x-te".parse().unwrap(), te.clone())),
                );
                let body =
                    Full::new(Bytes::from(text)).with_trailers(async { Some(Ok::<_, Infallible>(trailers)) });
                Response::builder().header("trailer", "x-te").body(body)
            };
            let stream = TokioIo::new(listener.accept().await.unwrap().0);
            tokio::spawn(
                http2::Builder::new(TokioExecutor::new()).serve_connection(stream, service_fn(answer)),
            );
        }
    };
    thread::spawn(move || {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(serve)
    });
    url
}
