//! The console's named users: `[admin.users.NAME]`.

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::access::Users;

/// Each may do all that those before it may. An editor edits redirects.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Viewer,
    Editor,
    Admin,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Written {
    /// A hash, from `foregate hash-password`.
    password: String,
    /// A viewer reads, an editor also changes redirects, and an admin also purges.
    role: Role,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(try_from = "BTreeMap<String, Written>")]
#[schemars(with = "BTreeMap<String, Written>")]
pub struct Accounts {
    pub passwords: Arc<Users>,
    /// Each with its password's hash.
    pub roles: BTreeMap<String, (Role, String)>,
}

impl TryFrom<BTreeMap<String, Written>> for Accounts {
    type Error = String;

    fn try_from(written: BTreeMap<String, Written>) -> Result<Self, String> {
        let mut passwords = Users::default();
        for (name, user) in &written {
            if name.is_empty() || name.starts_with('#') || name.trim() != name || name.contains(':') {
                return Err(format!(
                    "`{name}` cannot be a user's name; use letters, digits, dots and dashes"
                ));
            }
            passwords.add(&format!("{name}:{}", user.password)).map_err(|_| {
                format!("the `password` of `{name}` is not a hash; make one with `foregate hash-password`")
            })?;
        }
        let roles = written.into_iter().map(|(name, user)| (name, (user.role, user.password)));
        Ok(Self { passwords: Arc::new(passwords), roles: roles.collect() })
    }
}
