//! Compression, a bounded step at a time.

use std::io;

use bytes::{Buf, Bytes};
use compression_codecs::brotli::params::EncoderParams;
use compression_codecs::zstd::params::DParameter;
use compression_codecs::{
    BrotliDecoder, BrotliEncoder, DecodeV2, EncodeV2, GzipDecoder, GzipEncoder, ZstdDecoder, ZstdEncoder,
};
use compression_core::Level;
use compression_core::util::{PartialBuffer, WriteBuffer};

use crate::wire::Coding;

/// The most that one step decodes, so that a small body cannot fill memory or hog a worker.
pub const STEP: usize = 32 * 1024;

/// RFC 9659 limits zstd's window to 8 MiB in HTTP.
const ZSTD_WINDOW_LOG: u32 = 23;

pub struct Decoder {
    codec: Box<dyn DecodeV2>,
    output: Vec<u8>,
    started: bool,
    ended: bool,
}

impl Decoder {
    pub fn new(coding: Coding) -> Option<Self> {
        let codec: Box<dyn DecodeV2> = match coding {
            Coding::Identity => return None,
            Coding::Gzip => Box::new(GzipDecoder::new()),
            Coding::Brotli => Box::new(BrotliDecoder::new()),
            Coding::Zstd => {
                Box::new(ZstdDecoder::new_with_params(&[DParameter::window_log_max(ZSTD_WINDOW_LOG)]))
            }
        };
        Some(Self { codec, output: vec![0; STEP], started: false, ended: false })
    }

    /// Takes from `input`. More may follow for as long as input is left or output comes.
    pub fn step(&mut self, input: &mut Bytes) -> io::Result<&[u8]> {
        self.started |= !input.is_empty();
        if self.ended && !input.is_empty() {
            // gzip and zstd streams may follow one another.
            self.codec.reinit()?;
            self.ended = false;
        }
        let mut output = WriteBuffer::new_initialized(&mut self.output);
        if self.ended || !self.started {
            return Ok(&[]);
        } else if input.is_empty() {
            self.codec.flush(&mut output)?;
        } else {
            let mut pending = PartialBuffer::new(&input[..]);
            self.ended = self.codec.decode(&mut pending, &mut output)?;
            let taken = pending.written_len();
            if taken == 0 && output.written_len() == 0 && !self.ended {
                return Err(io::Error::other("the compressed body is damaged"));
            }
            input.advance(taken);
        }
        let length = output.written_len();
        Ok(&self.output[..length])
    }

    /// Fails if the stream stopped short of its end.
    pub fn finish(&mut self) -> io::Result<()> {
        let mut output = WriteBuffer::new_initialized(&mut self.output);
        if self.ended || !self.started || self.codec.finish(&mut output)? {
            return Ok(());
        }
        Err(io::ErrorKind::UnexpectedEof.into())
    }
}

pub struct Encoder {
    codec: Box<dyn EncodeV2>,
    unflushed: bool,
}

impl Encoder {
    /// The levels trade a few per cent of size for several times the speed.
    pub fn new(coding: Coding) -> Option<Self> {
        let codec: Box<dyn EncodeV2> = match coding {
            Coding::Identity => return None,
            Coding::Gzip => Box::new(GzipEncoder::new(Level::Precise(5).into())),
            Coding::Brotli => {
                let params = EncoderParams::default().quality(Level::Precise(4)).window_size(19);
                Box::new(BrotliEncoder::new(params))
            }
            Coding::Zstd => Box::new(ZstdEncoder::new(3)),
        };
        Some(Self { codec, unflushed: false })
    }

    pub fn write(&mut self, input: &[u8], output: &mut Vec<u8>) -> io::Result<()> {
        if input.is_empty() {
            return Ok(());
        }
        self.unflushed = true;
        let mut input = PartialBuffer::new(input);
        drain(output, |room| {
            self.codec.encode(&mut input, room)?;
            Ok(input.unwritten().is_empty())
        })
    }

    /// Makes all that was written readable by the visitor.
    pub fn flush(&mut self, output: &mut Vec<u8>) -> io::Result<()> {
        if !std::mem::take(&mut self.unflushed) {
            return Ok(());
        }
        drain(output, |room| self.codec.flush(room))
    }

    pub fn finish(&mut self, output: &mut Vec<u8>) -> io::Result<()> {
        drain(output, |room| self.codec.finish(room))
    }
}

/// Gives `step` room at the end of `output` until it says that it is done.
fn drain(
    output: &mut Vec<u8>,
    mut step: impl FnMut(&mut WriteBuffer<'_>) -> io::Result<bool>,
) -> io::Result<()> {
    loop {
        let start = output.len();
        output.resize(start + 8 * 1024, 0);
        let mut room = WriteBuffer::new_initialized(&mut output[start..]);
        let done = step(&mut room);
        let written = room.written_len();
        output.truncate(start + written);
        if done? {
            return Ok(());
        }
    }
}
