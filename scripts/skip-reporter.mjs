import { relative } from 'node:path';
import { require } from 'tsx/cjs/api';

/**
 * The skipped tests of one file, counted by their outermost suite, or by their own title if they
 * have none.
 */
function skipsIn({ testResults }) {
  const counts = new Map();
  for (const { status, ancestorTitles, title } of testResults) {
    if (status !== 'pending') continue;
    const name = ancestorTitles[0] ?? title;
    counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  return [...counts];
}

/** A Jest reporter that ends a run by naming the stores and the suites that it did not test. */
export default class SkipReporter {
  constructor({ rootDir, testNamePattern }, { note } = {}) {
    this.note = note;
    this.rootDir = rootDir;
    // Jest reports the tests that a name pattern leaves out as skipped too.
    this.listsSuites = !testNamePattern;
  }

  onRunComplete(_contexts, { testResults }) {
    const { absentStoreKinds } = require('../test/support/stores.ts', import.meta.url);
    const lines = [];
    for (const file of this.listsSuites ? testResults : []) {
      const path = relative(this.rootDir, file.testFilePath);
      for (const [name, count] of skipsIn(file)) lines.push(`SKIPPED ${path}: ${name} (${count})`);
    }
    lines.sort();
    if (absentStoreKinds.length > 0) lines.push(`NOT TESTED ON ${absentStoreKinds.join(', ')}`);
    if (this.note) lines.push(this.note);
    if (lines.length > 0) console.error(`\n${lines.join('\n')}\n`);
  }
}
