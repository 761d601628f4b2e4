import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const ROOT = join(__dirname, '../..');

/** The manual's pages. The generated reference is left out: its examples are checked in src/. */
export const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' }).flatMap((name) =>
    name.endsWith('.md') && !name.startsWith('reference/') ? [`docs/${name}`] : [],
  ),
];

export function examplesOf(page: string, language: 'ts' | 'graphql') {
  const blocks = new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms');
  return [...readFileSync(join(ROOT, page), 'utf8').matchAll(blocks)].map((match) => match[1]!);
}

/** The code of each TSDoc `@example` in a source text, with the number of the tag's line. */
export function tsdocExamplesIn(source: string) {
  return [...source.matchAll(/\* @example\b(.*?)(?=\* @example\b|\*\/)/gs)].flatMap((tag) => {
    const line = source.slice(0, tag.index).split('\n').length;
    const blocks = [...tag[1]!.replace(/^ *\* ?/gm, '').matchAll(/^```ts\n(.*?)^```/gms)];
    if (blocks.length === 0) throw new Error(`An @example has no block of ts code:${tag[1]}`);
    return { line, code: blocks.map((block) => block[1]!).join('\n') };
  });
}

/** The texts of the files in src/, by path. */
export function sourceTexts() {
  const names = readdirSync(join(ROOT, 'src'), { recursive: true, encoding: 'utf8' });
  const paths = names.filter((name) => name.endsWith('.ts')).map((name) => `src/${name}`);
  return new Map(paths.map((path) => [path, readFileSync(join(ROOT, path), 'utf8')]));
}
