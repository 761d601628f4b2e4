import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf } from '../../../errors/message-of';
import { SetupError } from '../../../errors/setup-error';
import type { FileLocation } from './file-url';

/** Makes the folder of a store's missing file, and then calls `create`. */
export function makeFile(
  store: string,
  { path = '', readOnly }: FileLocation,
  create?: () => void,
): void {
  if (readOnly) {
    throw new SetupError(`The store "${store}" is read-only, and its file ${path} does not exist.`);
  }
  try {
    mkdirSync(dirname(path), { recursive: true });
    create?.();
  } catch (cause) {
    throw new SetupError(`The store "${store}" cannot make its file ${path}: ${messageOf(cause)}`, {
      cause,
    });
  }
}
