// type-graphql's decorators need this polyfill before the user's first file is loaded.
import 'reflect-metadata';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import Module, { createRequire, register } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, isAbsolute, join, parse } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { SetupError } from '../../errors/setup-error';
import { decodeText, detectEncoding, undecodableLine } from '../../text/text-file';

/** The user's files that have been loaded, or tried. */
export const userFiles = new Set<string>();

const requireHere = createRequire(__filename);
const OWN_ENTRY = requireHere.resolve('../../index');
const OWN_ENTRIES = new Map([
  ['storeweave', OWN_ENTRY],
  ['storeweave/store', requireHere.resolve('../../store')],
]);

/** A project that has not installed these gets the copies that Storeweave uses. */
const SHARED_PACKAGES = ['type-graphql', 'graphql', 'graphql-scalars', 'reflect-metadata'];

const checkedFiles = new Set<string>();
const prepared = { commonJs: false, esm: false };

/**
 * Loads a TypeScript or JavaScript file of the user's, in which "storeweave" means this running
 * copy.
 */
export async function importUserModule(file: string): Promise<unknown> {
  const isEsm = isEsmFile(file);
  if (!prepared.commonJs || (isEsm && !prepared.esm)) {
    await withDecoratorSettings(dirname(file), async () => {
      if (!prepared.commonJs) prepareCommonJs();
      if (isEsm) await prepareEsm();
    });
  }
  userFiles.add(file);
  try {
    return isEsm
      ? ((await import(pathToFileURL(file).href)) as unknown)
      : (requireHere(file) as unknown);
  } catch (error) {
    const wide = sourcesIn(userFiles).find((path) => detectEncoding(readFileSync(path)) !== 'utf8');
    throw wide
      ? new SetupError(`${wide} is not UTF-8 text, which Node.js needs. Save it as UTF-8.`)
      : error;
  } finally {
    warnOfCodePages();
  }
}

function sourcesIn(paths: Iterable<string>): string[] {
  return [...paths].filter((path) => /\.([cm]?[jt]sx?|json)$/.test(path) && existsSync(path));
}

/**
 * A file in a legacy encoding loads, but with its non-ASCII characters garbled. That is harmless in
 * a comment, so it is only a warning.
 */
function warnOfCodePages(): void {
  for (const path of sourcesIn([...userFiles].filter((each) => !checkedFiles.has(each)))) {
    checkedFiles.add(path);
    const line = undecodableLine(readFileSync(path));
    if (line === undefined) continue;
    console.error(
      `Warning: Line ${line} of ${path} is not UTF-8 text, so its accents are lost. Save it as UTF-8.`,
    );
  }
}

function prepareCommonJs(): void {
  prepared.commonJs = true;
  // Loading this module guards type-graphql's decorators against use without parentheses. A user's
  // file may use them before anything has imported Storeweave.
  requireHere('../../graphql/type-graphql');
  (requireHere('tsx/cjs/api') as { register(): unknown }).register();
  const shared = sharedPaths();
  // Node 20 has no public hook for resolving CommonJS.
  const loader = Module as unknown as {
    _resolveFilename: (request: string, ...rest: unknown[]) => string;
  };
  const resolveFilename = loader._resolveFilename.bind(Module);
  loader._resolveFilename = (request, ...rest) => {
    const own = OWN_ENTRIES.get(request);
    if (own !== undefined) return own;
    try {
      return recordUserFile(resolveFilename(request, ...rest));
    } catch (error) {
      const path = shared.get(request);
      if (path === undefined) throw error;
      return path;
    }
  };
}

async function prepareEsm(): Promise<void> {
  prepared.esm = true;
  const tsx = await import('tsx/esm/api');
  tsx.register({
    onImport: (url) => void (url.startsWith('file:') && recordUserFile(fileURLToPath(url))),
  });
  const urls = [...sharedPaths(), ...OWN_ENTRIES].map(([name, path]) => [
    name,
    pathToFileURL(path).href,
  ]);
  // The CommonJS builds are chosen even where a package has both, or its classes would exist twice.
  const hook = `const urls = new Map(${JSON.stringify(urls)});
    export const resolve = (specifier, context, next) => next(urls.get(specifier) ?? specifier, context);`;
  register(`data:text/javascript,${encodeURIComponent(hook)}`);
}

function sharedPaths(): Map<string, string> {
  return new Map(SHARED_PACKAGES.map((name) => [name, requireHere.resolve(name)]));
}

function recordUserFile(path: string): string {
  if (isAbsolute(path) && !path.includes('node_modules') && !path.startsWith(dirname(OWN_ENTRY))) {
    userFiles.add(path);
  }
  return path;
}

/**
 * tsx compiles legacy decorators only in files whose tsconfig enables them. It reads the tsconfig
 * once, when it is registered, so it gets a temporary one that covers every file and extends the
 * user's own.
 */
async function withDecoratorSettings(
  folder: string,
  registerLoaders: () => Promise<void>,
): Promise<void> {
  const temporary = mkdtempSync(join(tmpdir(), 'storeweave-'));
  const path = join(temporary, 'tsconfig.json');
  const before = process.env.TSX_TSCONFIG_PATH;
  const settings = {
    extends: before
      ? join(isAbsolute(before) ? '' : process.cwd(), before)
      : nearest(folder, 'tsconfig.json'),
    compilerOptions: { experimentalDecorators: true, allowJs: true },
    // A wildcard skips hidden folders, so each folder above the file is named as well.
    include: ancestors(folder).map((ancestor) => join(ancestor, '**/*').replaceAll('\\', '/')),
    exclude: [],
  };
  try {
    writeFileSync(path, JSON.stringify(settings));
    process.env.TSX_TSCONFIG_PATH = path;
    await registerLoaders();
  } finally {
    if (before === undefined) delete process.env.TSX_TSCONFIG_PATH;
    else process.env.TSX_TSCONFIG_PATH = before;
    rmSync(temporary, { recursive: true, force: true });
  }
}

function isEsmFile(file: string): boolean {
  if (/\.[cm][jt]s$/.test(file)) return /\.m[jt]s$/.test(file);
  const manifest = nearest(dirname(file), 'package.json');
  return (
    manifest !== undefined &&
    (JSON.parse(decodeText(readFileSync(manifest))) as { type?: string }).type === 'module'
  );
}

function ancestors(folder: string): string[] {
  return folder === parse(folder).root ? [folder] : [folder, ...ancestors(dirname(folder))];
}

function nearest(folder: string, name: string): string | undefined {
  return ancestors(folder)
    .map((ancestor) => join(ancestor, name))
    .find((path) => existsSync(path));
}
