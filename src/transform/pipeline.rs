//! The body that decodes, rewrites and encodes as it is read.

use std::io;
use std::mem::take;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use hyper::body::{Body as HttpBody, Frame};

use super::codec::{Decoder, Encoder, STEP};
use crate::log;
use crate::wire::{Body, BoxError, Coding, Polled};

/// After this many steps, other requests get their turn.
const STEPS_PER_POLL: usize = 8;

/// Changes a stream of plain bytes. Its output must not depend on where the input was cut.
pub trait Rewriter {
    fn write(&mut self, input: &[u8], output: &mut Vec<u8>);
    fn end(self: Box<Self>, output: &mut Vec<u8>);
}

/// `second` gets what `first` puts out.
pub fn chain(first: Box<dyn Rewriter>, second: Box<dyn Rewriter>) -> Box<dyn Rewriter> {
    Box::new(Chain { first, second, between: Vec::new() })
}

struct Chain {
    first: Box<dyn Rewriter>,
    second: Box<dyn Rewriter>,
    between: Vec<u8>,
}

impl Rewriter for Chain {
    fn write(&mut self, input: &[u8], output: &mut Vec<u8>) {
        self.first.write(input, &mut self.between);
        self.second.write(&self.between, output);
        self.between.clear();
    }

    fn end(mut self: Box<Self>, output: &mut Vec<u8>) {
        self.first.end(&mut self.between);
        self.second.write(&self.between, output);
        self.second.end(output);
    }
}

pub struct Pipeline {
    /// `None` once it has ended.
    source: Option<Body>,
    input: Bytes,
    decoder: Option<Decoder>,
    sink: Sink,
    /// Follows the output: the source's trailers, or its failure.
    last: Option<Result<Frame<Bytes>, BoxError>>,
}

/// The half that takes plain bytes.
struct Sink {
    rewriter: Option<Box<dyn Rewriter>>,
    encoder: Option<Encoder>,
    plain: Vec<u8>,
    output: Vec<u8>,
}

impl Pipeline {
    pub fn new(source: Body, from: Coding, rewriter: Option<Box<dyn Rewriter>>, to: Coding) -> Self {
        Self {
            source: Some(source),
            input: Bytes::new(),
            decoder: Decoder::new(from),
            sink: Sink { rewriter, encoder: Encoder::new(to), plain: Vec::new(), output: Vec::new() },
            last: None,
        }
    }

    /// Does a bounded amount of work.
    fn advance(&mut self, cx: &mut Context<'_>) -> io::Result<()> {
        for _ in 0..STEPS_PER_POLL {
            if self.step()? {
                continue;
            }
            let Some(source) = &mut self.source else { return Ok(()) };
            match source.poll(cx) {
                // What the backend has sent should not wait for what it has not.
                Poll::Pending => return self.sink.flush(),
                Poll::Ready(Some(Ok(frame))) => match frame.into_data() {
                    Ok(data) => {
                        self.sink.expect(data.len());
                        self.input = data;
                    }
                    Err(trailers) => self.last = Some(Ok(trailers)),
                },
                Poll::Ready(Some(Err(error))) => {
                    (self.source, self.last) = (None, Some(Err(error)));
                    return self.sink.flush();
                }
                Poll::Ready(None) => {
                    self.source = None;
                    self.decoder.take().map_or(Ok(()), |mut decoder| decoder.finish())?;
                    return self.sink.end();
                }
            }
        }
        cx.waker().wake_by_ref();
        Ok(())
    }

    /// Passes on some of the input at hand; `false` if there was none.
    fn step(&mut self) -> io::Result<bool> {
        let had_input = !self.input.is_empty();
        let Some(decoder) = &mut self.decoder else {
            self.sink.write(&self.input.split_to(self.input.len().min(STEP)))?;
            return Ok(had_input);
        };
        let plain = decoder.step(&mut self.input)?;
        self.sink.write(plain)?;
        Ok(had_input || !plain.is_empty())
    }
}

impl HttpBody for Pipeline {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        if self.source.is_some()
            && let Err(error) = self.advance(cx)
        {
            log::warn(format_args!("a backend's reply could not be decoded: {error}"));
            (self.source, self.last) = (None, Some(Err(error.into())));
        }
        if !self.sink.output.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(take(&mut self.sink.output).into()))));
        }
        match self.source {
            Some(_) => Poll::Pending,
            None => Poll::Ready(self.last.take()),
        }
    }
}

impl Sink {
    /// Makes room at once, since an output that grows step by step is copied as it grows.
    fn expect(&mut self, length: usize) {
        if self.encoder.is_none() {
            let length = length.min(STEP * STEPS_PER_POLL);
            self.output.reserve(length + length / 4);
        }
    }

    fn write(&mut self, input: &[u8]) -> io::Result<()> {
        if input.is_empty() {
            return Ok(());
        }
        match (&mut self.rewriter, &mut self.encoder) {
            (None, None) => self.output.extend_from_slice(input),
            (Some(rewriter), None) => rewriter.write(input, &mut self.output),
            (None, Some(encoder)) => encoder.write(input, &mut self.output)?,
            (Some(rewriter), Some(encoder)) => {
                self.plain.clear();
                rewriter.write(input, &mut self.plain);
                encoder.write(&self.plain, &mut self.output)?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.encoder.as_mut().map_or(Ok(()), |encoder| encoder.flush(&mut self.output))
    }

    fn end(&mut self) -> io::Result<()> {
        if let Some(rewriter) = self.rewriter.take() {
            let mut rest = Vec::new();
            rewriter.end(&mut rest);
            self.write(&rest)?;
        }
        self.encoder.take().map_or(Ok(()), |mut encoder| encoder.finish(&mut self.output))
    }
}

#[cfg(test)]
pub mod tests {
    use std::collections::VecDeque;
    use std::task::Waker;

    use proptest::prelude::*;

    use super::*;

    /// Yields its pieces with a wait before each, as a socket does.
    struct Pieces(VecDeque<Bytes>, bool);

    impl HttpBody for Pieces {
        type Data = Bytes;
        type Error = BoxError;

        fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Polled {
            self.1 = !self.1;
            if self.1 {
                return Poll::Pending;
            }
            Poll::Ready(self.0.pop_front().map(|piece| Ok(Frame::data(piece))))
        }
    }

    /// Feeds `input` in pieces whose sizes cycle through `cuts`.
    pub fn run(
        input: &[u8],
        cuts: &[usize],
        from: Coding,
        rewriter: Option<Box<dyn Rewriter>>,
        to: Coding,
    ) -> Result<Vec<u8>, BoxError> {
        let mut rest = Bytes::copy_from_slice(input);
        let pieces = cuts
            .iter()
            .cycle()
            .map_while(|size| (!rest.is_empty()).then(|| rest.split_to(rest.len().min(*size))));
        let source = Body::stream(Pieces(pieces.collect(), false));
        let mut body = Body::stream(Pipeline::new(source, from, rewriter, to));
        let mut output = Vec::new();
        loop {
            match body.poll(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(Some(frame)) => output.extend_from_slice(frame?.data_ref().unwrap()),
                Poll::Ready(None) => return Ok(output),
                Poll::Pending => {}
            }
        }
    }

    fn codings() -> impl Strategy<Value = Coding> {
        prop::sample::select(vec![Coding::Gzip, Coding::Brotli, Coding::Zstd])
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 48, ..crate::seeded() })]

        #[test]
        fn what_was_encoded_decodes_wherever_it_is_cut(
            word in "[a-z ]{0,40}", repeats in 0..4000_usize, coding in codings(),
            cuts in prop::collection::vec(1..64_usize, 1..4),
        ) {
            let text = word.repeat(repeats);
            let packed = run(text.as_bytes(), &[50_000], Coding::Identity, None, coding).unwrap();
            prop_assert_eq!(run(&packed, &cuts, coding, None, Coding::Identity).unwrap(), text.as_bytes());
        }

        #[test]
        fn a_cut_stream_is_an_error(coding in codings(), missing in 1..12_usize) {
            let packed = run(b"<p>Some words that take up room.</p>", &[99], Coding::Identity, None, coding).unwrap();
            prop_assert!(run(&packed[..packed.len() - missing], &[7], coding, None, Coding::Identity).is_err());
        }
    }
}
