import { ProgressBar } from '../../src/cli/progress-bar';
import { cleanUpProjects, launch, noteProject, run } from '../cli/run-cli';

afterAll(cleanUpProjects);

it('imports, reports and exports from the command line', async () => {
  const folder = noteProject({ 'bad.csv': 'NoteId,Text\n1,a\nx,b\n' });
  await run(folder, ['migrate', 'push']);
  expect(await run(folder, ['import', 'Note', 'bad.csv'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(
      /^Error: Nothing was imported.\n {2}line 3, column NoteId: .*"x"/,
    ),
  });
  const piped = launch(folder, [
    'import',
    'notes',
    '-',
    '--format',
    'csv',
    '--map',
    'Body=text',
    '--null',
    '',
  ]);
  piped.child.stdin.end('Body\n=1\nNULL\n');
  expect(await piped.ended).toEqual({
    code: 0,
    stdout: 'Imported 2 rows into notes.\n',
    stderr: '',
  });
  const exported = await run(folder, [
    'export',
    'Note',
    '-',
    '--format',
    'csv',
    '--where',
    '{"id":{"gt":0}}',
  ]);
  expect(exported).toEqual({ code: 0, stdout: `id,text\n1,'=1\n2,"NULL"\n`, stderr: '' });
}, 180_000);

it.each([
  [true, '\rImporting [############------------] 50% 1,500 rows\x1b[K\r\x1b[K'],
  [false, ''],
])('draws a progress bar only on a terminal (%s)', (isTTY, expected) => {
  let written = '';
  const bar = new ProgressBar({ isTTY, write: (text) => Boolean((written += String(text))) });
  bar.show({ step: 'Importing', rows: 1500, fraction: 0.5 });
  bar.clear();
  expect(written).toBe(expected);
});
