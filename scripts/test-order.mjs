import { relative } from 'node:path';
import Sequencer from '@jest/test-sequencer';

/** Small files that run for minutes, longest first. */
const LONGEST = [
  'test/torture/torture.test.ts',
  'test/access/properties.test.ts',
  'test/stores/conformance.test.ts',
  'test/commit/simulation.test.ts',
  'test/acceptance/chinook.test.ts',
  'test/session/session.test.ts',
  'test/stores/sharding/sharding.test.ts',
];

/**
 * Starts the longest files first. Jest would go by their size, and leave one worker idle at the
 * end.
 */
export default class LongestFirst extends (Sequencer.default ?? Sequencer) {
  async sort(tests) {
    const rankOf = ({ path, context }) => {
      const rank = LONGEST.indexOf(relative(context.config.rootDir, path));
      return rank < 0 ? LONGEST.length : rank;
    };
    return (await super.sort(tests)).sort((left, right) => rankOf(left) - rankOf(right));
  }
}
