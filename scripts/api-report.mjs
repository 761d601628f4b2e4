// Compares the declarations in dist/ with the reports in api/ and the reference in docs/reference/.
// With --write it refreshes both. Either way it fails on missing TSDoc and on forgotten exports.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { reportProblems } from './api-checks.mjs';
import { writeReference } from './api-reference.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const manifest = join(root, 'package.json');
const isWriting = process.argv.includes('--write');
const entries = Object.values(JSON.parse(readFileSync(manifest, 'utf8')).exports).flatMap(
  ({ types }) => (types ? [join(root, types)] : []),
);
const scratch = mkdtempSync(join(tmpdir(), 'storeweave-api-'));
const { compilerOptions } = JSON.parse(readFileSync(join(root, 'tsconfig.json'), 'utf8'));
const silent = { default: { logLevel: 'none' } };

const configs = entries.map((entry) =>
  ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: manifest,
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: entry,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: entries } },
      apiReport: {
        enabled: true,
        reportFileName: basename(entry, '.d.ts'),
        reportFolder: join(root, 'api'),
        reportTempFolder: join(scratch, 'api'),
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
    },
  }),
);

mkdirSync(join(root, 'api'), { recursive: true });
const options = {
  localBuild: isWriting,
  printApiReportDiff: !isWriting,
  compilerState: CompilerState.create(configs[0]),
};
const results = configs.map((config) => Extractor.invoke(config, options));
const problems = reportProblems(filesIn(join(scratch, 'api')));
if (results.some(({ succeeded }) => !succeeded)) {
  problems.push(
    'The exported API differs from api/. If no program that works today breaks, run "npm run api".',
  );
}

const reference = join(root, 'docs/reference');
const rendered = isWriting ? reference : join(scratch, 'reference');
if (!(await writeReference(entries, compilerOptions, rendered))) {
  problems.push('TypeDoc found the problems above in the TSDoc.');
} else if (!isDeepStrictEqual(filesIn(rendered), filesIn(reference))) {
  problems.push('docs/reference/ differs from the TSDoc. Run "npm run api".');
}

rmSync(scratch, { recursive: true });
for (const problem of problems) console.error(problem);
if (problems.length > 0) process.exitCode = 1;

/** The texts of the Markdown files under a folder, by relative path. */
function filesIn(folder) {
  const paths = existsSync(folder) ? readdirSync(folder, { recursive: true }) : [];
  const pages = paths.filter((path) => path.endsWith('.md'));
  return Object.fromEntries(pages.map((path) => [path, readFileSync(join(folder, path), 'utf8')]));
}
