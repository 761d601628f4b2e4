import path from 'node:path';
import ts from 'typescript';

const FIXTURES = ['typed-entities.ts', 'typed-custom-types.ts', 'typed-queries.ts'].map((name) =>
  path.join(__dirname, 'fixtures', name),
);

it('accepts properties that agree with their decorators, and no others', () => {
  const program = ts.createProgram(FIXTURES, {
    ...{
      strict: true,
      experimentalDecorators: true,
      noEmit: true,
      skipLibCheck: true,
      types: ['node'],
    },
    ...{ target: ts.ScriptTarget.ES2023, module: ts.ModuleKind.Node20, lib: ['lib.es2023.d.ts'] },
  });
  const problems = FIXTURES.flatMap((name) => {
    const fixture = program.getSourceFile(name)!;
    return ts.getPreEmitDiagnostics(program, fixture).map(({ start = 0, messageText }) => {
      const line = fixture.getLineAndCharacterOfPosition(start).line + 1;
      return `${path.basename(name)}:${line}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
    });
  });
  expect(problems).toEqual([]);
});
