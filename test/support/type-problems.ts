import { join } from 'node:path';
import ts from 'typescript';

const SOURCE = join(__dirname, '../../src');

export const COMPILER_OPTIONS: ts.CompilerOptions = {
  ...{
    strict: true,
    experimentalDecorators: true,
    skipLibCheck: true,
    types: ['node'],
    esModuleInterop: true,
  },
  ...{ target: ts.ScriptTarget.ES2022, lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'] },
};

/**
 * The compiler's complaints about these texts by path, in one program. They may import
 * `storeweave`.
 */
export function typeProblems(texts: Map<string, string>, overrides: ts.CompilerOptions = {}) {
  const paths = { storeweave: [join(SOURCE, 'index.ts')], 'storeweave/*': [join(SOURCE, '*.ts')] };
  const options = {
    ...COMPILER_OPTIONS,
    module: ts.ModuleKind.Node20,
    noEmit: true,
    paths,
    ...overrides,
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => texts.get(file) ?? ts.sys.readFile(file);
  const program = ts.createProgram([...texts.keys()], options, host);
  const problems = [...texts.keys()]
    .map((file) => program.getSourceFile(file))
    .flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ]);
  return ts.formatDiagnostics(problems, host);
}
