//! What is known about Sitecore and Next.js, as data and small parsers for the stages.

pub mod content_api;
pub mod cookies;
pub mod editing;
pub mod flight;
pub mod marketing;
pub mod next;
pub mod paths;
pub mod webhook;

/// Whether `text` matches `pattern`, ignoring case. A `*` stands for any run of characters.
pub fn glob(pattern: &str, text: &str) -> bool {
    let (pattern, text) = (pattern.as_bytes(), text.as_bytes());
    let (mut p, mut t) = (0, 0);
    // After a mismatch, the latest `*` takes one more character.
    let mut star = None;
    while t < text.len() {
        match (pattern.get(p), star) {
            (Some(b'*'), _) => {
                p += 1;
                star = Some((p, t));
            }
            (Some(expected), _) if expected.eq_ignore_ascii_case(&text[t]) => (p, t) = (p + 1, t + 1),
            (_, Some((after_star, taken))) => {
                (p, t) = (after_star, taken + 1);
                star = Some((p, t));
            }
            (_, None) => return false,
        }
    }
    pattern[p..].iter().all(|byte| *byte == b'*')
}

fn any_glob(patterns: &[&str], text: &str) -> bool {
    patterns.iter().any(|pattern| glob(pattern, text))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn glob_agrees_with_a_regex(pattern in "[abA*]{0,6}", text in "[abB]{0,6}") {
            let regex = regex::Regex::new(&format!("(?i)^{}$", pattern.replace('*', ".*"))).unwrap();
            prop_assert_eq!(super::glob(&pattern, &text), regex.is_match(&text));
        }
    }
}
