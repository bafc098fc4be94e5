//! Content codings, by name.

use std::io::Read;

use super::Message;

pub const CODINGS: [&str; 3] = ["gzip", "br", "zstd"];

pub fn encode(coding: &str, plain: &[u8]) -> Vec<u8> {
    match coding {
        "gzip" => read_all(flate2::read::GzEncoder::new(plain, flate2::Compression::fast())),
        "br" => read_all(brotli::CompressorReader::new(plain, 4096, 2, 20)),
        "zstd" => zstd::encode_all(plain, 1).unwrap(),
        other => panic!("unknown coding {other}"),
    }
}

impl Message {
    pub fn encoded(self, coding: &str) -> Self {
        let body = encode(coding, &self.body);
        self.with("Content-Encoding", coding).with_body(body)
    }

    pub fn coding(&self) -> &str {
        self.header("content-encoding").unwrap_or("identity")
    }

    /// The body, read as `Content-Encoding` says.
    pub fn decoded(&self) -> String {
        String::from_utf8(read_all(self.decoder(&self.body[..]))).unwrap()
    }

    /// Reads a body that is still arriving.
    pub fn decoder<'a>(&self, body: impl Read + 'a) -> Box<dyn Read + 'a> {
        match self.coding() {
            "identity" => Box::new(body),
            "gzip" => Box::new(flate2::read::GzDecoder::new(body)),
            "br" => Box::new(brotli::Decompressor::new(body, 4096)),
            "zstd" => Box::new(zstd::Decoder::new(body).unwrap()),
            other => panic!("unknown coding {other}"),
        }
    }
}

fn read_all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}
