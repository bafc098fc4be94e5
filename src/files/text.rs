//! Bytes to text, however Windows, Excel or an editor saved them.

use std::borrow::Cow;
use std::str::Utf8Error;
use std::sync::Arc;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{Place, Problem, Report};

/// Enough for a guess, however large the file.
const GUESS_FROM: usize = 256 * 1024;

/// Decodes a file and makes all its line ends `\n`. A guess at a code page is reported.
pub fn decode(bytes: Vec<u8>, file: &Arc<str>, report: &mut Report) -> Result<String, Problem> {
    decode_with_form(bytes.into(), file, report).map(|(text, _)| text.into_owned())
}

/// Copies nothing if the bytes are the text already.
pub fn decode_with_form<'a>(
    bytes: Cow<'a, [u8]>,
    file: &Arc<str>,
    report: &mut Report,
) -> Result<(Cow<'a, str>, Form), Problem> {
    let marked = marked_encoding(&bytes);
    let (text, encoding) = match marked {
        Some((encoding, mark)) => (decode_as(encoding, &bytes[mark..], file)?.into(), encoding),
        None => match as_utf8(bytes) {
            Ok(text) => (text, UTF_8),
            Err((bytes, error)) => {
                let (text, encoding) = decode_code_page(&bytes, error.valid_up_to(), file, report)?;
                (text.into(), encoding)
            }
        },
    };
    if memchr::memchr(0, text.as_bytes()).is_some() {
        let message = "this is not a text file; save it as text, in UTF-8";
        return Err(Place::new(file, 0).problem(message));
    }
    let mut form = Form { encoding, has_mark: marked.is_some_and(|(_, mark)| mark > 0), line_end: "\n" };
    let Some(first) = memchr::memchr(b'\r', text.as_bytes()) else { return Ok((text, form)) };
    form.line_end = if text[first..].starts_with("\r\n") { "\r\n" } else { "\r" };
    Ok((text.replace("\r\n", "\n").replace('\r', "\n").into(), form))
}

fn as_utf8(bytes: Cow<'_, [u8]>) -> Result<Cow<'_, str>, (Cow<'_, [u8]>, Utf8Error)> {
    match bytes {
        Cow::Borrowed(own) => str::from_utf8(own).map(Cow::from).map_err(|error| (bytes, error)),
        Cow::Owned(own) => String::from_utf8(own).map(Cow::from).map_err(|error| {
            let cause = error.utf8_error();
            (error.into_bytes().into(), cause)
        }),
    }
}

/// How a file was saved.
pub struct Form {
    encoding: &'static Encoding,
    has_mark: bool,
    line_end: &'static str,
}

impl Form {
    /// The reverse of [`decode`]. Fails if the bytes would not be read as this text again.
    pub fn encode(&self, text: String) -> Result<Vec<u8>, String> {
        if self.encoding == UTF_8 && !self.has_mark && self.line_end == "\n" {
            return Ok(text.into_bytes());
        }
        let whole =
            [if self.has_mark { "\u{FEFF}" } else { "" }, &text.replace('\n', self.line_end)].concat();
        let bytes = match self.encoding {
            own if own == UTF_8 => return Ok(whole.into_bytes()),
            own if own == UTF_16LE => whole.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            own if own == UTF_16BE => whole.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            own => own.encode(&whole).0.into_owned(),
        };
        let is_kept =
            decode(bytes.clone(), &"".into(), &mut Report::default()).is_ok_and(|again| again == text);
        is_kept.then_some(bytes).ok_or_else(|| {
            format!("the file is saved as {}, which cannot hold these letters; leave them out, or have it saved as UTF-8", self.encoding.name())
        })
    }
}

/// The encoding that the first bytes give away, and the length of its byte-order mark.
fn marked_encoding(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(bytes).or(match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=255, 0, 1..=255, ..] => Some((UTF_16BE, 0)),
        _ => None,
    })
}

fn decode_as(encoding: &'static Encoding, bytes: &[u8], file: &Arc<str>) -> Result<String, Problem> {
    let (text, malformed) = encoding.decode_without_bom_handling(bytes);
    if malformed {
        let line = Lines::of(&*text).at(text.find('\u{FFFD}').unwrap_or(0));
        let message = format!("this is not valid {}; save the file again as UTF-8", encoding.name());
        return Err(Place::new(file, line).problem(message));
    }
    Ok(text.into_owned())
}

fn decode_code_page(
    bytes: &[u8],
    first_foreign: usize,
    file: &Arc<str>,
    report: &mut Report,
) -> Result<(String, &'static Encoding), Problem> {
    if let Some(encoding) = declared_encoding(bytes) {
        return Ok((decode_as(encoding, bytes, file)?, encoding));
    }
    // A line of UTF-8 elsewhere means two encodings in one file: no guess is right.
    let is_utf8 = |line: &[u8]| !line.is_ascii() && std::str::from_utf8(line).is_ok();
    if bytes.split(|byte| *byte == b'\n').any(is_utf8) {
        return Ok((decode_as(UTF_8, bytes, file)?, UTF_8));
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let sample_end = bytes.len().min(first_foreign + GUESS_FROM);
    let sample = &bytes[first_foreign.saturating_sub(GUESS_FROM)..sample_end];
    detector.feed(sample, sample_end == bytes.len());
    let encoding = detector.guess(None, Utf8Detection::Deny);
    let text = decode_as(encoding, bytes, file)?;
    let line = Lines::of(bytes).at(first_foreign);
    let shown = text.lines().nth(line as usize - 1).unwrap_or_default();
    report.warn(Place::new(file, line).problem(format!(
        "the file is not UTF-8, so it was read as {}, which gives `{}`; \
         if that is wrong, save it as UTF-8",
        encoding.name(),
        shown.trim().chars().take(120).collect::<String>(),
    )));
    Ok((text, encoding))
}

/// What an XML declaration says, unless it says UTF-8 of a file that is not.
fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|byte| *byte == b'>').next()?;
    let after = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    let label = after.split(|byte| b"\"'".contains(byte)).nth(1)?;
    Encoding::for_label(label).filter(|encoding| *encoding != UTF_8 && encoding.is_ascii_compatible())
}

/// Finds the lines of many offsets in one text.
pub struct Lines(Vec<usize>);

impl Lines {
    pub fn of(text: impl AsRef<[u8]>) -> Self {
        Self(memchr::memchr_iter(b'\n', text.as_ref()).collect())
    }

    /// The line, from 1, on which the byte at `offset` stands.
    pub fn at(&self, offset: usize) -> u32 {
        u32::try_from(self.0.partition_point(|end| *end < offset) + 1).unwrap_or(u32::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8]) -> (Result<String, Problem>, usize) {
        let mut report = Report::default();
        let text = decode(bytes.to_vec(), &"list.csv".into(), &mut report);
        (text, report.warnings.count())
    }

    #[test]
    fn marked_encodings_and_line_ends_read_alike() {
        let text = "/café\r\n/b\r/c";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            [b"\xEF\xBB\xBF", text.as_bytes()].concat(),
            [b"\xFF\xFE", &little[..]].concat(),
            [b"\xFE\xFF", &big[..]].concat(),
            little,
            big,
        ] {
            assert_eq!(decoded(&bytes), (Ok("/café\n/b\n/c".into()), 0));
        }
    }

    #[test]
    fn a_code_page_is_read_with_a_warning() {
        assert_eq!(decoded(b"/caf\xE9,/coffee"), (Ok("/café,/coffee".into()), 1));
    }

    #[test]
    fn two_encodings_in_one_file_are_an_error_on_the_stray_line() {
        let (text, _) = decoded(b"/caf\xC3\xA9,/a\n/th\xE9,/b");
        assert_eq!(text.unwrap_err().place.line, 2);
    }
}
