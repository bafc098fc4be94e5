//! One request of the gateway's own, to a service such as a certificate authority.

use std::time::Duration;

use bytes::Bytes;
use http::{Request, Response, header};
use http_body_util::{BodyExt, Full, Limited};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};

use super::{Trust, connect};
use crate::wire::{BoxError, Scheme, Url, headers};

const LONGEST_WAIT: Duration = Duration::from_secs(30);
const LARGEST_REPLY: usize = 1 << 20;

/// The request's target is a full URL.
pub async fn call(mut request: Request<Bytes>, trust: &Trust) -> Result<Response<Bytes>, BoxError> {
    let url = Url::parse(&request.uri().to_string()).ok_or("the address is not a URL")?;
    *request.uri_mut() = url.path_and_query().parse()?;
    request.headers_mut().entry(header::HOST).or_insert(headers::value(url.authority()));
    let called = async {
        let stream = connect::dial(&url).await?;
        match url.scheme {
            Scheme::Http => exchange(stream, request).await,
            Scheme::Https => exchange(connect::secure(stream, &url, trust, false).await?, request).await,
        }
    };
    tokio::time::timeout(LONGEST_WAIT, called).await?
}

async fn exchange(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    request: Request<Bytes>,
) -> Result<Response<Bytes>, BoxError> {
    let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    let (head, body) = sender.send_request(request.map(Full::new)).await?.into_parts();
    Ok(Response::from_parts(head, Limited::new(body, LARGEST_REPLY).collect().await?.to_bytes()))
}
