import { missingInternal } from '../../errors/missing-internal';

const ACCESSORS = '@duckdb/node-api/lib/vectors/dataAccessors';

/**
 * The driver drops a U+FEFF at the start of every string that it reads, taking it for a byte-order
 * mark, and has no option for that. This swaps its private decoder for one that keeps the
 * character. A driver without that decoder still reads all other text, so it gets a warning and not
 * an error.
 */
export function keepLeadingMarks(): void {
  const accessors = loadAccessors();
  if (accessors?.textDecoder) {
    accessors.textDecoder = new TextDecoder('utf-8', { ignoreBOM: true });
    return;
  }
  const { message } = missingInternal('@duckdb/node-api', `textDecoder in ${ACCESSORS}`);
  process.emitWarning(`Text read from DuckDB may lose a leading U+FEFF. ${message}`);
}

function loadAccessors(): { textDecoder?: unknown } | undefined {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an import would return a copy that cannot be changed
    return require('@duckdb/node-api/lib/vectors/dataAccessors') as { textDecoder?: unknown };
  } catch {
    return undefined;
  }
}
