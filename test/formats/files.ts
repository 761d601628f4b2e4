// A folder's files as JSON, and back. Gzipped ones are in base64.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

const encodingOf = (name: string) => (name.endsWith('.gz') ? 'base64' : 'utf8');

export const fixtureOf = (name: string, version = 1) =>
  JSON.parse(readFileSync(join(__dirname, `v${version}`, `${name}.json`), 'utf8'));

export function filesIn(folder: string): Record<string, string> {
  const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  const names = paths.filter((name) => statSync(join(folder, name)).isFile());
  return Object.fromEntries(
    names.map((name) => [name, readFileSync(join(folder, name), encodingOf(name))]),
  );
}

export const contentsOf = (files: Record<string, string>) =>
  Object.fromEntries(
    Object.entries(files).map(([name, text]) => [name, Buffer.from(text, encodingOf(name))]),
  );
