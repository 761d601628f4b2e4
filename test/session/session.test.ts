import { readingSuite } from './suites/reading';
import { relationsSuite } from './suites/relations';
import { repositoriesSuite } from './suites/repositories';
import { trackingSuite } from './suites/tracking';
import { describeLayouts } from './support/layouts';
import { library } from './support/library';

// One file, so that the suites share their tables.
describeLayouts(library, (world) => {
  describe('reading', () => readingSuite(world));
  describe('tracking', () => trackingSuite(world));
  describe('relations', () => relationsSuite(world));
  describe('repositories and bulk writes', () => repositoriesSuite(world));
});
