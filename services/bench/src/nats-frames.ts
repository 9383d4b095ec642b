/** Cuts what a broker sends into its frames: a line, and after `MSG` or `HMSG` a payload. */
export function frameSplitter(
  onFrame: (frame: Buffer, subject: string | undefined) => void,
): (chunk: Buffer) => void {
  let rest: Buffer = Buffer.alloc(0);
  return (chunk) => {
    rest = rest.length === 0 ? chunk : Buffer.concat([rest, chunk]);
    for (let lineEnd = rest.indexOf('\r\n'); lineEnd >= 0; lineEnd = rest.indexOf('\r\n')) {
      const words = rest.toString('latin1', 0, lineEnd).split(' ');
      const isMessage = words[0] === 'MSG' || words[0] === 'HMSG';
      const end = lineEnd + 2 + (isMessage ? Number(words.at(-1)) + 2 : 0);
      if (end > rest.length) return;
      onFrame(rest.subarray(0, end), isMessage ? words[1] : undefined);
      rest = rest.subarray(end);
    }
  };
}
