export { describeStore, type StoreSource, type StoreTraits, type TestRunner } from './testing/describe-store';
