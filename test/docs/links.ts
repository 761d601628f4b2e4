// Finds the broken links in a folder of Markdown files. It makes no network request.
import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import GithubSlugger from 'github-slugger';
import MarkdownIt from 'markdown-it';

interface Page {
  readonly anchors: Set<string>;
  readonly links: string[];
}

const EXTERNAL = /^([a-z][a-z\d+.-]*:|\/\/)/i;
const HTML_LINK = /\b(?:href|src)="([^"]*)"/g;
const HTML_ANCHOR = /\b(?:id|name)="([^"]*)"/g;
const SOURCE_FILE = /^(src|schema|scripts|bench)\/.*\.(ts|mjs)$/;
const PAGE_IN_SOURCE = /\bdocs\/[\w/.-]+\.md(#[\w-]+)?/g;

const markdown = new MarkdownIt({ html: true });

/**
 * Lists each relative link in a Markdown file, and each `docs/….md` path in a source file, whose
 * file or anchor does not exist.
 */
export function brokenLinks(root: string): string[] {
  const read = (path: string) => readFileSync(join(root, path), 'utf8');
  const paths = new Set(projectPaths(root));
  const pages = new Map<string, Page>();
  for (const path of paths) if (path.endsWith('.md')) pages.set(path, parsePage(read(path)));

  const problems: string[] = [];
  const check = (file: string, link: string, folder: string) => {
    const [path = '', anchor] = link.split('#').map(decodeURIComponent);
    const start = path.startsWith('/') ? '.' : folder;
    const target = path === '' ? file : posix.join(start, path).replace(/\/$/, '');
    if (!paths.has(target)) problems.push(`${file}: ${link} (no such file)`);
    else if (anchor && pages.get(target)?.anchors.has(anchor) === false) {
      problems.push(`${file}: ${link} (no such heading)`);
    }
  };
  for (const [file, { links }] of pages) {
    for (const link of links) if (!EXTERNAL.test(link)) check(file, link, posix.dirname(file));
  }
  for (const file of paths) {
    if (!SOURCE_FILE.test(file)) continue;
    for (const [link] of read(file).matchAll(PAGE_IN_SOURCE)) check(file, link, '.');
  }
  return problems;
}

/**
 * The files and folders under `root`, less those that .gitignore names. Git is not asked, so that
 * the check also runs in a source archive.
 */
function projectPaths(root: string): string[] {
  const lines = readFileSync(join(root, '.gitignore'), 'utf8').split('\n');
  const ignored = new Set(['.git', ...lines.map((line) => line.replace(/\/$/, ''))]);
  const walk = (folder: string): string[] =>
    readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
      const path = posix.join(folder, entry.name);
      if (ignored.has(path) || ignored.has(entry.name)) return [];
      return entry.isDirectory() ? [path, ...walk(path)] : [path];
    });
  return ['.', ...walk('.')];
}

function parsePage(text: string): Page {
  const slugger = new GithubSlugger();
  const anchors = new Set<string>();
  const links: string[] = [];
  const blocks = markdown.parse(text, {});
  for (const [index, block] of blocks.entries()) {
    const tokens = block.children ?? [block];
    if (blocks[index - 1]?.type === 'heading_open') {
      const words = tokens.filter(({ type }) => type === 'text' || type === 'code_inline');
      anchors.add(slugger.slug(words.map(({ content }) => content).join('')));
    }
    for (const token of tokens) {
      const link = token.attrGet('href') ?? token.attrGet('src');
      if (link !== null) links.push(link);
      if (!token.type.startsWith('html_')) continue;
      for (const match of token.content.matchAll(HTML_LINK)) links.push(match[1]!);
      for (const match of token.content.matchAll(HTML_ANCHOR)) anchors.add(match[1]!);
    }
  }
  return { anchors, links };
}
