import { isUint8Array } from 'node:util/types';
import { SetupError } from '../../../errors/setup-error';
import type { SqlStatement } from '../runner';

const VERSION = 1;

/**
 * The redo log holds statements rather than rows, so that a server with an older or newer model can
 * finish the commit too.
 */
interface Redo {
  readonly version: number;
  readonly texts: string[];
  /** An index into `texts`, then the parameters. */
  readonly steps: [number, ...unknown[]][];
}

export function encodeRedo(statements: readonly SqlStatement[]): string {
  const texts = new Map<string, number>();
  const steps = statements.map(({ text, values = [] }): Redo['steps'][number] => {
    if (!texts.has(text)) texts.set(text, texts.size);
    return [texts.get(text) as number, ...values.map(encodeValue)];
  });
  return JSON.stringify({ version: VERSION, texts: [...texts.keys()], steps } satisfies Redo);
}

export function decodeRedo(json: string): SqlStatement[] {
  const { version, texts, steps } = JSON.parse(json) as Redo;
  if (version !== VERSION) {
    throw new SetupError(
      'An unfinished commit was left by a newer Storeweave. Run "storeweave recover" with that version.',
    );
  }
  return steps.map(([index, ...values]) => ({
    text: texts[index] as string,
    values: values.map(decodeValue),
  }));
}

export function encodeValue(value: unknown): unknown {
  if (typeof value === 'bigint') return { integer: String(value) };
  return isUint8Array(value) ? { bytes: Buffer.from(value).toString('base64') } : value;
}

function decodeValue(json: unknown): unknown {
  if (json === null || typeof json !== 'object') return json;
  return 'integer' in json
    ? BigInt(json.integer as string)
    : Buffer.from((json as { bytes: string }).bytes, 'base64');
}
