/**
 * The driver drops a U+FEFF at the start of every string that it reads, taking it for a byte-order mark, and has no
 * option for that. This swaps its decoder for one that keeps the character.
 */
export function keepLeadingMarks(): void {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an import would give a copy that cannot be changed
    const accessors = require('@duckdb/node-api/lib/vectors/dataAccessors') as { textDecoder: unknown };
    accessors.textDecoder = new TextDecoder('utf-8', { ignoreBOM: true });
  } catch {
    // A release that has moved the module still serves all other text.
  }
}
