export { describeStore, type StoreSource, type TestRunner } from './testing/describe-store';
