// Compares the declarations in dist/ with the reports in api/. With --write it refreshes the reports.
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const root = fileURLToPath(new URL('..', import.meta.url));
const manifest = join(root, 'package.json');
const entries = Object.values(JSON.parse(readFileSync(manifest, 'utf8')).exports).flatMap(({ types }) =>
  types ? [join(root, types)] : [],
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
        reportTempFolder: scratch,
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
    },
  }),
);

mkdirSync(join(root, 'api'), { recursive: true });
const options = {
  localBuild: process.argv.includes('--write'),
  printApiReportDiff: true,
  compilerState: CompilerState.create(configs[0]),
};
const results = configs.map((config) => Extractor.invoke(config, options));
rmSync(scratch, { recursive: true });
if (results.some(({ succeeded }) => !succeeded)) {
  console.error('The exported API differs from api/. If no program that works today breaks, run "npm run api".');
  process.exitCode = 1;
}
