import { resolve } from 'node:path';
import { SetupError } from '../../../errors/setup-error';
import type { StoreLocation } from '../../store';

export interface FileLocation {
  /** `undefined` for `:memory:`. */
  readonly path: string | undefined;
  readonly readOnly: boolean;
}

/**
 * Reads `scheme:relative`, `scheme:/absolute`, `scheme:///absolute` or `scheme::memory:`, with
 * `?mode=ro`.
 */
export function parseFileUrl({ url, directory }: StoreLocation): FileLocation {
  const [, scheme = '', name = '', query] =
    /^([^:]*):(?:\/\/)?([^?]*)(?:\?(.*))?$/s.exec(url) ?? [];
  if (name === '') {
    throw new SetupError(
      `Its URL names no file. Write ${scheme}:data/app.db or ${scheme}::memory:.`,
    );
  }
  const options = new URLSearchParams(query);
  for (const [option, value] of options) {
    if (option === 'mode' && ['ro', 'rw', 'rwc'].includes(value)) continue;
    throw new SetupError(
      `Its URL has an unknown option or value at "${option}". The one option is mode=ro.`,
    );
  }
  return {
    path: name === ':memory:' ? undefined : resolve(directory, decoded(name)),
    readOnly: options.get('mode') === 'ro',
  };
}

function decoded(name: string): string {
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}
