import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { brokenLinks } from './links';

function brokenLinksAmong(files: Record<string, string>) {
  const root = mkdtempSync(join(tmpdir(), 'storeweave-links-'));
  try {
    for (const [path, text] of Object.entries({ '.gitignore': 'dist/\n', ...files })) {
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(root, path), text);
    }
    return brokenLinks(root);
  } finally {
    rmSync(root, { recursive: true });
  }
}

const GUIDE = `# Guide
## The \`@mirror\` directive, v1
## Limits
## Limits
<a id="by-id"></a>

~~~sh
# A comment
~~~
`;

test('every link in the repository leads somewhere', () => {
  expect(brokenLinks(join(__dirname, '../..'))).toEqual([]);
});

test('working links, external links and code are accepted', () => {
  const links = [
    '[a](docs/guide.md#the-mirror-directive-v1) [b](docs/guide.md#limits-1) [c](docs/guide.md#by-id)',
    '[d](#top) [e](docs/) [f](/src/a.ts#L1) [g](https://example.invalid/none.md) `[h](none.md)`',
  ];
  const files = {
    'README.md': `# Top\n${links.join('\n')}`,
    'docs/guide.md': `${GUIDE}[back](../README.md#top)`,
    'src/a.ts': '// See docs/guide.md#limits.',
    'dist/ignored.md': '[a](none.md)',
  };
  expect(brokenLinksAmong(files)).toEqual([]);
});

test.each([
  ['[a](docs/none.md)', 'docs/none.md (no such file)'],
  ['[a](docs/Guide.md)', 'docs/Guide.md (no such file)'],
  ['[a](dist/built.js)', 'dist/built.js (no such file)'],
  ['![a](none.png)', 'none.png (no such file)'],
  ['<img src="none.png">', 'none.png (no such file)'],
  ['[a][b]\n\n[b]: none.md', 'none.md (no such file)'],
  ['| a |\n| - |\n| [b](none.md) |', 'none.md (no such file)'],
  ['[a](#limits)', '#limits (no such heading)'],
  ['[a](docs/guide.md#mirror)', 'docs/guide.md#mirror (no such heading)'],
  ['[a](docs/guide.md#a-comment)', 'docs/guide.md#a-comment (no such heading)'],
])('%j is reported', (text, problem) => {
  const files = { 'README.md': text, 'docs/guide.md': GUIDE, 'dist/built.js': '' };
  expect(brokenLinksAmong(files)).toEqual([`README.md: ${problem}`]);
});

test('a page or heading that a source file names must exist', () => {
  const files = {
    'docs/guide.md': GUIDE,
    'src/a.ts': '// See docs/none.md and docs/guide.md#none.',
  };
  expect(brokenLinksAmong(files)).toEqual([
    'src/a.ts: docs/none.md (no such file)',
    'src/a.ts: docs/guide.md#none (no such heading)',
  ]);
});
