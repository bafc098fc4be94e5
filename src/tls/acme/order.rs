//! One order, from the account to the certificate.

use std::path::Path;
use std::pin::Pin;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, Request, header};
use http_body_util::{BodyExt, Full};
use instant_acme::{
    Account, AuthorizationStatus, BodyWrapper, BytesResponse, Error, HttpClient, Identifier, NewAccount,
    NewOrder, Order, OrderStatus, RetryPolicy,
};

use super::{AcmeSettings, Challenge, Challenges};
use crate::files::stored;
use crate::upstream::{self, Trust};
use crate::wire::BoxError;

const ACCOUNT_FORMAT: &str = "Foregate ACME account, format 1";
const POLLING: RetryPolicy = RetryPolicy::new().backoff(1.5).timeout(Duration::from_secs(75));

/// Gives the key and the chain as PEM. The account is kept beside `path`.
pub async fn order(
    host: &str,
    kind: Challenge,
    path: &Path,
    settings: &AcmeSettings,
    challenges: &Challenges,
) -> Result<String, BoxError> {
    let (account_path, names) = (path.with_file_name("account"), [Identifier::Dns(host.to_owned())]);
    let mut order = match account(&account_path, settings).await?.new_order(&NewOrder::new(&names)).await {
        Err(Error::Api(problem))
            if problem.r#type.as_ref().is_some_and(|kind| kind.ends_with(":accountDoesNotExist")) =>
        {
            new_account(&account_path, settings).await?.new_order(&NewOrder::new(&names)).await?
        }
        other => other?,
    };
    let mut offered = None;
    if let Some(mut authorization) = order.authorizations().next().await.transpose()?
        && authorization.status == AuthorizationStatus::Pending
    {
        let mut challenge =
            authorization.challenge(kind.kind()).ok_or("the CA does not offer this challenge")?;
        offered =
            Some(challenges.offer(host, &challenge.token, challenge.key_authorization().as_str()).await?);
        challenge.set_ready().await?;
    }
    if !matches!(order.poll_ready(&POLLING).await, Ok(OrderStatus::Ready)) {
        return Err(why_not(&mut order).await?.into());
    }
    drop(offered);
    let key = order.finalize().await?;
    Ok(key + &order.poll_certificate(&POLLING).await?)
}

/// The CA's own words tell whether DNS or a firewall is at fault.
async fn why_not(order: &mut Order) -> Result<String, BoxError> {
    let mut authorizations = order.authorizations();
    let mut authorization = authorizations.next().await.ok_or("the order has no authorization")??;
    let problem =
        authorization.refresh().await?.challenges.iter().find_map(|challenge| challenge.error.as_ref());
    Ok(problem.map_or("the CA did not confirm the challenge".to_owned(), ToString::to_string))
}

async fn account(path: &Path, settings: &AcmeSettings) -> Result<Account, BoxError> {
    let named = |error: &dyn std::fmt::Display| {
        format!("{}: {error}; delete it to get a new account", path.display())
    };
    let Some(stored) = stored::read(path, ACCOUNT_FORMAT).map_err(|error| named(&error))? else {
        return new_account(path, settings).await;
    };
    let credentials = serde_json::from_slice(&stored).map_err(|_| named(&"the file is damaged"))?;
    Ok(Account::builder_with_http(Box::new(Client(settings.trust.clone())))
        .from_credentials(credentials)
        .await?)
}

async fn new_account(path: &Path, settings: &AcmeSettings) -> Result<Account, BoxError> {
    let contact = settings.email.as_ref().map(|email| format!("mailto:{email}"));
    let new = NewAccount {
        contact: &Vec::from_iter(contact.as_deref()),
        terms_of_service_agreed: true,
        only_return_existing: false,
    };
    let builder = Account::builder_with_http(Box::new(Client(settings.trust.clone())));
    let (account, credentials) = builder.create(&new, settings.directory().to_owned(), None).await?;
    // Without a place to keep them, each start would order every certificate again.
    stored::write(path, ACCOUNT_FORMAT, &serde_json::to_vec(&credentials)?)
        .map_err(|error| format!("{}: {error}; make `data_dir` writable", path.display()))?;
    Ok(account)
}

struct Client(Trust);

impl HttpClient for Client {
    fn request(
        &self,
        request: Request<BodyWrapper<Bytes>>,
    ) -> Pin<Box<dyn Future<Output = Result<BytesResponse, Error>> + Send>> {
        let (trust, (mut head, body)) = (self.0.clone(), request.into_parts());
        head.headers.insert(
            header::USER_AGENT,
            HeaderValue::from_static(concat!("foregate/", env!("CARGO_PKG_VERSION"))),
        );
        Box::pin(async move {
            let Ok(body) = body.collect().await;
            let response = upstream::call(Request::from_parts(head, body.to_bytes()), &trust)
                .await
                .map_err(Error::Other)?;
            Ok(response.map(Full::new).into())
        })
    }
}
