import './script.js';
import { gateFetch } from './fetch.js';

const pageFetch: typeof gateFetch = globalThis.oncegate?.fetch ?? gateFetch;

export { pageFetch as fetch };
