// dotenv and Node's `util.parseEnv` report no error for a line that they do not understand. A typo
// in the line for a store's URL would then make a command run on the configuration's fallback
// database.
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { SetupError } from '../../errors/setup-error';
import { decodeText } from '../../text/text-file';

const BLANK_OR_COMMENT = /^\s*(?:#|$)/;
const ASSIGNMENT = /^\s*(?:export\s+)?([\p{L}\p{N}_.-]+)\s*=(.*)$/su;
const QUOTES = ['"', "'", '`'];

export interface EnvFile {
  readonly variables: Map<string, string>;
  readonly warnings: string[];
}

/** Variables that are already set win, and then those of the earlier folder. */
export function loadEnv(...folders: string[]): void {
  for (const path of new Set(folders.map((folder) => join(folder, '.env')))) {
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) continue;
    const { variables, warnings } = parseEnv(readFileSync(path), path);
    for (const warning of warnings) console.error(`Warning: ${warning}`);
    for (const [name, value] of variables) process.env[name] ??= value;
  }
}

/**
 * Reads the syntax of Node's `--env-file`. Messages quote no value, as it may be a secret.
 */
export function parseEnv(bytes: Buffer, path: string): EnvFile {
  const lines = decodeText(bytes).split(/\r\n?|\n/);
  const file: EnvFile = { variables: new Map(), warnings: [] };
  for (let index = 0; index < lines.length; index++) {
    const place = `Line ${index + 1} of ${path}`;
    const line = lines[index] as string;
    if (line.includes('\0')) throw notUtf8(place);
    if (BLANK_OR_COMMENT.test(line)) continue;
    const [, name, rest = ''] = ASSIGNMENT.exec(line) ?? [];
    if (name === undefined) {
      throw new SetupError(
        `${place} cannot be read. Write NAME=value, or start the line with # to leave it out.`,
      );
    }
    let value = rest.trimStart();
    const quote = value.charAt(0);
    if (QUOTES.includes(quote)) {
      while (!value.includes(quote, 1) && index + 1 < lines.length) {
        index++;
        value += `\n${lines[index]}`;
      }
      value = unquoted(value, place);
    } else {
      const [kept = '', comment] = rest.split('#');
      if (comment !== undefined && /\S$/.test(kept)) {
        file.warnings.push(
          `${place}: ${name} ends at the #. Put the value in quotes if the rest belongs to it.`,
        );
      }
      value = kept.trim();
    }
    if (/[\0\uFFFD]/.test(value)) throw notUtf8(place);
    file.variables.set(name, value);
  }
  return file;
}

function unquoted(text: string, place: string): string {
  const quote = text.charAt(0);
  const end = text.indexOf(quote, 1);
  if (end === -1 || !BLANK_OR_COMMENT.test(text.slice(end + 1))) {
    throw new SetupError(
      `${place} opens a quote (${quote}) that does not end with its value. ` +
        'Close it, or use another kind of quote around a value that holds this one.',
    );
  }
  const value = text.slice(1, end);
  return quote === '"' ? value.replaceAll('\\n', '\n') : value;
}

function notUtf8(place: string): SetupError {
  return new SetupError(`${place} is not UTF-8 text. Save the whole file as UTF-8.`);
}
