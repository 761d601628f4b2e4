import { appendFileSync } from 'node:fs';

/**
 * A Jest reporter that appends "passed failed" to the file named by STOREWEAVE_TEST_COUNTS, for
 * .ci/run.
 */
export default class CountReporter {
  onRunComplete(_contexts, results) {
    const file = process.env.STOREWEAVE_TEST_COUNTS;
    // A file that fails to load has no failed tests of its own, so it counts as one.
    const failed = results.numFailedTests + results.numRuntimeErrorTestSuites;
    if (file) appendFileSync(file, `${results.numPassedTests} ${failed}\n`);
  }
}
