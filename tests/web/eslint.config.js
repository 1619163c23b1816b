// Run from the repository's root, so that it covers both the page and its tests.
import js from '@eslint/js';
import stylistic from '@stylistic/eslint-plugin';
import globals from 'globals';

export default [
  js.configs.recommended,
  stylistic.configs.customize({ semi: true, arrowParens: true, braceStyle: '1tbs' }),
  {
    rules: {
      'eqeqeq': 'error',
      'prefer-const': 'error',
      'max-lines': ['error', 300],
      '@stylistic/max-len': ['error', 120],
      '@stylistic/operator-linebreak': ['error', 'after', { overrides: { '?': 'before', ':': 'before' } }],
    },
  },
  { files: ['Server/**'], languageOptions: { globals: globals.browser } },
  { files: ['tests/**'], languageOptions: { globals: globals.nodeBuiltin } },
];
