import path from 'node:path';
import ts from 'typescript';

it('accepts properties that agree with their decorators, and no others', () => {
  const program = ts.createProgram([path.join(__dirname, 'fixtures/typed-entities.ts')], {
    ...{ strict: true, experimentalDecorators: true, noEmit: true, skipLibCheck: true, types: ['node'] },
    ...{ target: ts.ScriptTarget.ES2023, module: ts.ModuleKind.Node20, lib: ['lib.es2023.d.ts'] },
  });
  const fixture = program.getSourceFile(program.getRootFileNames()[0]!)!;
  const problems = ts.getPreEmitDiagnostics(program, fixture).map(({ start = 0, messageText }) => {
    return `line ${fixture.getLineAndCharacterOfPosition(start).line + 1}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
  });
  expect(problems).toEqual([]);
});
