typedef struct { double width, height; } Size;
struct Pair { int first; char *second[2]; };
@class NSError, NSString;

@interface NSObject { Class isa; } @end

@protocol Base @end
@protocol Drawing <Base>
@property (readonly) int layers;
- (void)drawIn:(Size)size done:(void (^)(NSError *, int))done;
@optional
+ (id<Base>)shared;
@end

@interface Widget : NSObject <Drawing> {
    struct Pair pair;
    unsigned visible : 1;
    NSString *_title;
}
@property (copy, nonatomic) NSString *title;
@property (class, readonly, getter=howMany) long count;
@end

@implementation Widget
+ (long)howMany { return 0; }
- (int)layers { return 1; }
- (void)drawIn:(Size)size done:(void (^)(NSError *, int))done {}
- (const char *)nameAt:(unsigned short)index error:(NSError **)error { return 0; }
@end

__attribute__((objc_runtime_name("_TtC4Shop6Button")))
@interface Button : Widget @end
@implementation Button @end

@interface NSObject (Extras) <Base> @end
@implementation NSObject (Extras)
- (float)weight { return 1; }
@end
