//! Turns a stream into plain lines: decompresses, transcodes, and normalises line ends and JSON.

use std::io::{self, BufReader, Read};

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;
use faultwise_logs::table::OnePerLine;
use faultwise_logs::{Argument, Message, Problem, ProblemKind, encoding, message};

use super::peek;

type Stream = Box<dyn Read + Send>;

/// Log rotation may compress a file that was compressed already.
const MAX_LAYERS: usize = 3;

/// The head of the text and all of it. The offset at which the text begins is given too, if the
/// source holds it as it is.
pub fn to_text(source: Stream) -> io::Result<(Vec<u8>, Stream, Option<u64>)> {
    let (mut head, mut stream) = peek(source)?;
    let mut offset = Some(0);
    for _ in 0..MAX_LAYERS {
        let Some((format, decoder)) = decompressor(&head) else { break };
        (head, stream) = peek(Box::new(Archive { format, decoder: decoder(stream)? }))?;
        offset = None;
    }
    if let Some(advice) = unreadable(&head) {
        return Err(io::Error::new(
            io::ErrorKind::Unsupported,
            Problem::of(ProblemKind::Unsupported, advice),
        ));
    }
    let (encoding, mark) = encoding::detect(&head);
    if mark > 0 {
        stream.read_exact(&mut [0; 3][..mark])?;
        (head, stream) = peek(stream)?;
        offset = offset.map(|_| mark as u64);
    }
    if encoding != UTF_8 {
        let decoder = DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream);
        (head, stream) = peek(Box::new(decoder))?;
        offset = None;
    }
    if head.contains(&b'\r') && !head.trim_ascii_end().contains(&b'\n') && !head.ends_with(b"\r\n")
    {
        (head, stream) = peek(Box::new(CarriageReturns(stream)))?;
        offset = None;
    }
    if OnePerLine::is_needed(&head) {
        (head, stream) = peek(Box::new(OnePerLine::new(BufReader::new(stream))))?;
        offset = None;
    }
    Ok((head, stream, offset))
}

type Decoder = fn(Stream) -> io::Result<Stream>;

fn decompressor(head: &[u8]) -> Option<(&'static str, Decoder)> {
    Some(match head {
        [0x1f, 0x8b, ..] => ("gzip", |s| Ok(Box::new(flate2::read::MultiGzDecoder::new(s)))),
        // A zstd file may begin with a frame to skip.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => ("zstd", |s| {
            let mut decoder = zstd::Decoder::new(s)?;
            decoder.window_log_max(31)?;
            Ok(Box::new(decoder))
        }),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
            ("xz", |s| Ok(Box::new(liblzma::read::XzDecoder::new_multi_decoder(s))))
        }
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => {
            ("bzip2", |s| Ok(Box::new(bzip2::read::MultiBzDecoder::new(s))))
        }
        _ => return None,
    })
}

/// What to do with a file of a known format that is not read.
fn unreadable(head: &[u8]) -> Option<Message> {
    // Those that can be read are turned into text before they come here.
    let indirectly =
        || message!["through a pipe, compression, ", Argument::new("state"), " or watch"];
    let starts = |magic: &[u8]| head.starts_with(magic);
    Some(if starts(b"PK\x03\x04") {
        message![
            "it is a zip archive or a spreadsheet, which is read only if it is whole and holds \
             one file, and not ",
            indirectly(),
            ": unpack it, or save it as CSV"
        ]
    } else if starts(b"\xd0\xcf\x11\xe0") {
        message![
            "it is an Office document, which is read only if it is a spreadsheet with no \
             password, and not ",
            indirectly(),
            ": save it as CSV"
        ]
    } else if head.get(257..262) == Some(b"ustar") {
        "it is a tar archive: unpack it, and name the folder".into()
    } else if starts(b"LPKSHHRH") {
        "it is a binary journal: pipe it through journalctl -o json --file".into()
    } else if starts(b"SQLite format 3\0") {
        message![
            "it is a database, which is not read ",
            indirectly(),
            ", and only if it is rasdaemon's"
        ]
    } else if starts(b"PAR1\x15") {
        message!["it is a Parquet file, which is not read ", indirectly()]
    } else if starts(b"ARROW1\0") {
        message!["it is a Feather file, which is not read ", indirectly()]
    } else if starts(b"\x04\x22\x4d\x18") {
        "it is compressed with LZ4: pipe it through lz4cat".into()
    } else if starts(b"\xff\xfe\0\0") {
        "it is UTF-32: save it as UTF-8".into()
    } else {
        return None;
    })
}

/// Words a decoder's errors for the user.
struct Archive {
    format: &'static str,
    decoder: Stream,
}

impl Read for Archive {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(out).map_err(|error| {
            io::Error::other(format!(
                "the {} archive is truncated or damaged ({error})",
                self.format
            ))
        })
    }
}

/// Lines that end in a carriage return alone.
struct CarriageReturns(Stream);

impl Read for CarriageReturns {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(out)?;
        out[..read].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(read)
    }
}
