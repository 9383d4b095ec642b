const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
const ZERO = 0x30;
const [H, M] = Buffer.from('HM');
/** An `INFO` is the longest line. */
const MAX_LINE_BYTES = 1024 * 1024;
/** No broker can be configured to carry more. */
const MAX_PAYLOAD_BYTES = 64 * 1024 * 1024;

export interface FrameHandler {
  /** A message without headers or a reply subject. Returns false to have it as `onOther`. */
  onMessage(sid: number, subject: string, payload: Buffer): boolean;
  onOther(frame: Buffer): void;
}

/** -1 unless these bytes are a decimal number. */
function numberIn(bytes: Buffer, start: number, end: number): number {
  let number = start < end && end - start < 10 ? 0 : -1;
  for (let at = start; at < end && number >= 0; at++) {
    const digit = bytes[at]! - ZERO;
    number = digit >= 0 && digit <= 9 ? 10 * number + digit : -1;
  }
  return number;
}

/**
 * Cuts what a broker sends into frames. Each is a line, and after `MSG` or `HMSG` a payload whose
 * size is the line's last word.
 */
export class FrameReader {
  /** The start of a frame, and how long it is known to be at least. */
  private held: Buffer[] = [];
  private heldBytes = 0;
  private neededBytes = 0;

  constructor(private readonly handler: FrameHandler) {}

  /** Throws if the bytes are not NATS's protocol. */
  read(chunk: Buffer): void {
    let bytes = chunk;
    if (this.heldBytes > 0) {
      this.held.push(chunk);
      this.heldBytes += chunk.length;
      if (this.heldBytes < this.neededBytes) return;
      bytes = Buffer.concat(this.held);
      this.held = [];
      this.heldBytes = 0;
    }
    for (let at = 0; at < bytes.length;) at = this.readFrame(bytes, at);
  }

  /** Returns where the next frame starts. */
  private readFrame(bytes: Buffer, start: number): number {
    const lineEnd = bytes.indexOf(LF, start) + 1;
    if (lineEnd === 0) {
      if (bytes.length - start > MAX_LINE_BYTES) throw new Error('the broker sent an endless line');
      return this.hold(bytes, start, 0);
    }
    const hasHeaders = bytes[start] === H;
    let end = lineEnd;
    if (hasHeaders || bytes[start] === M) {
      const sizeAt = wordBefore(bytes, start, lineEnd - 2);
      const size = numberIn(bytes, sizeAt, lineEnd - 2);
      if (size < 0 || size > MAX_PAYLOAD_BYTES) throw new Error('the broker sent a false size');
      end += size + 2;
      if (end > bytes.length) return this.hold(bytes, start, end - start);
      if (bytes[end - 2] !== CR || bytes[end - 1] !== LF) {
        throw new Error('the broker sent a false size');
      }
      if (!hasHeaders && this.deliver(bytes, start, sizeAt, bytes.subarray(lineEnd, end - 2))) {
        return end;
      }
    }
    this.handler.onOther(bytes.subarray(start, end));
    return end;
  }

  /** The line is `MSG subject sid size`, unless it has a reply subject before the size. */
  private deliver(bytes: Buffer, start: number, sizeAt: number, payload: Buffer): boolean {
    const sidAt = wordBefore(bytes, start, sizeAt - 1);
    const sid = numberIn(bytes, sidAt, sizeAt - 1);
    const subject = bytes.toString(undefined, start + 'MSG '.length, sidAt - 1);
    return sid >= 0 && !subject.includes(' ') && this.handler.onMessage(sid, subject, payload);
  }

  private hold(bytes: Buffer, start: number, neededBytes: number): number {
    this.held.push(bytes.subarray(start));
    this.heldBytes = bytes.length - start;
    this.neededBytes = neededBytes;
    return bytes.length;
  }
}

/** Where the word that ends at `end` starts. */
function wordBefore(bytes: Buffer, lineStart: number, end: number): number {
  let at = end;
  while (at > lineStart && bytes[at - 1] !== SPACE) at--;
  return at;
}
