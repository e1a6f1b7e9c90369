// The C functions that the test cases call.
#ifdef __cplusplus
extern "C" {
#endif
int printf(const char *, ...);
int puts(const char *);
int strcmp(const char *, const char *);
unsigned long strlen(const char *);
void *malloc(unsigned long);
int pthread_create(void **thread, const void *attributes, void *(*)(void *), void *);
int pthread_join(void *thread, void **result);
#ifdef __cplusplus
}
#endif
