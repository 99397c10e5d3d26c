/* Read before each kernel by GCC for Windows, to leave out the slow parts of MinGW-w64's math.h. */

/* Its inline functions and macros take a double apart as integers, which stops vectorisation. */
#define __CRT__NO_INLINE
#include <math.h>
#undef isfinite
#undef isinf
#undef isnan
#define isfinite __builtin_isfinite
#define isinf __builtin_isinf
#define isnan __builtin_isnan

/* Its own versions of these use the x87 unit: they are slow, and sin and cos are wrong for large
   arguments. A label of the same name sends each call to Windows' C runtime instead. */
#define FR_FROM_WINDOWS(name) __asm__(".text\n" #name ": jmp *__imp_" #name "(%rip)");
FR_FROM_WINDOWS(sin)
FR_FROM_WINDOWS(cos)
FR_FROM_WINDOWS(exp)
FR_FROM_WINDOWS(log)
FR_FROM_WINDOWS(pow)
FR_FROM_WINDOWS(atan2)
FR_FROM_WINDOWS(fmod)
